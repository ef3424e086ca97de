#include "index/apply_queue.h"

#include "pg/compat.h"

extern "C" {
#include <storage/ipc.h>
#include <storage/latch.h>
#include <storage/proc.h>
#include <utils/timestamp.h>
}

#include <array>
#include <mutex>

namespace dnd {

namespace {

// An applier that shows no progress for this long has been stopped.
constexpr long patience_ms = 200;

// A backend's place in a queue. That queue's lock covers it while it is waiting.
struct Waiter {
    enum class State { idle, waiting, answered };

    State state;
    store::PageId answer;
    int previous;
    int next;
    std::atomic<std::uint64_t> ticket;  // changes when it leaves the queue
    std::uint64_t fingerprint;
    std::uint64_t rank;
    Xid xmax;
    std::uint32_t running_count;
    std::array<std::uint32_t, 496> running;  // as distances from xmax
};
static_assert(sizeof(Waiter) <= bytes_per_backend);

ApplyTurn* this_process_turn = nullptr;

int this_backend() {
    return static_cast<int>(MyProc - ProcGlobal->allProcs) + 1;
}

Waiter& waiter(int backend) {
    return *reinterpret_cast<Waiter*>(memory_of_backend(backend - 1));
}

void wake(int backend) {
    SetLatch(&ProcGlobal->allProcs[backend - 1].procLatch);
}

// Horizons mostly arrive in order, so the search starts at the end.
void link(ApplyQueue& queue, int backend) {
    Waiter& added = waiter(backend);
    added.state = Waiter::State::waiting;
    added.next = 0;
    added.previous = queue.last_waiter;
    while (added.previous != 0 && waiter(added.previous).rank > added.rank)
        added.next = std::exchange(added.previous, waiter(added.previous).previous);
    (added.previous != 0 ? waiter(added.previous).next : queue.first_waiter) = backend;
    (added.next != 0 ? waiter(added.next).previous : queue.last_waiter) = backend;
}

void unlink(ApplyQueue& queue, Waiter& leaving) {
    if (std::exchange(leaving.state, Waiter::State::idle) != Waiter::State::waiting)
        return;
    ++leaving.ticket;
    (leaving.previous != 0 ? waiter(leaving.previous).next : queue.first_waiter) = leaving.next;
    (leaving.next != 0 ? waiter(leaving.next).previous : queue.last_waiter) = leaving.previous;
}

void sleep_on_latch() {
    static uint32 event = 0;
    if (event == 0)
        event = pg::wait_event("DndtreeApply");
    WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, patience_ms / 2, event);
    ResetLatch(MyLatch);
    CHECK_FOR_INTERRUPTS();
}

}  // namespace

ApplyTurn::ApplyTurn(const SlotHandle& slot)
    : queue_(slot.get()->queue), chain_(slot.chain()), statistics_(slot.statistics()) {
    // FATAL exits without unwinding.
    static bool leaves_at_exit = false;
    const auto at_exit = [](int /*code*/, Datum /*unused*/) {
        if (this_process_turn != nullptr)
            this_process_turn->leave();
    };
    if (!leaves_at_exit)
        pg::call([=] { before_shmem_exit(at_exit, 0); });
    leaves_at_exit = true;
    this_process_turn = this;
}

void ApplyTurn::report_progress() noexcept {
    if (this_process_turn != nullptr && this_process_turn->queue_.applier == this_backend())
        ++this_process_turn->queue_.progress;
}

bool ApplyTurn::try_to_take() {
    const std::lock_guard lock(queue_.lock);
    if (queue_.applier != 0)
        return false;
    queue_.applier = this_backend();
    ++queue_.progress;
    return true;
}

bool ApplyTurn::post(std::uint64_t fingerprint, const Horizon& horizon) {
    Waiter& self = waiter(this_backend());
    if (horizon.running.size() > self.running.size())
        return false;
    self.fingerprint = fingerprint;
    self.rank = horizon.rank();
    self.xmax = horizon.xmax;
    self.running_count = static_cast<std::uint32_t>(horizon.running.size());
    for (std::uint32_t i = 0; i < self.running_count; ++i)
        self.running[i] = static_cast<std::uint32_t>(horizon.xmax - horizon.running[i]);
    const std::lock_guard lock(queue_.lock);
    link(queue_, this_backend());
    return true;
}

ApplyTurn::Outcome ApplyTurn::take_or_wait(std::uint64_t fingerprint, const Horizon& horizon) {
    if (try_to_take())
        return Outcome::taken;
    if (!post(fingerprint, horizon))
        return Outcome::cannot_wait;
    ++statistics_.waits;

    Waiter& self = waiter(this_backend());
    std::uint64_t progress = queue_.progress;
    TimestampTz progress_seen_at = GetCurrentTimestamp();
    for (TimestampTz now = progress_seen_at;; now = GetCurrentTimestamp()) {
        std::unique_lock lock(queue_.lock);
        if (self.state == Waiter::State::answered)
            break;
        if (progress != queue_.progress) {
            progress = queue_.progress;
            progress_seen_at = now;
        }
        if (queue_.applier == 0 || now - progress_seen_at >= patience_ms * 1000) {
            unlink(queue_, self);
            queue_.applier = this_backend();
            ++queue_.progress;
            return Outcome::taken;
        }
        lock.unlock();
        pg::call(sleep_on_latch);
    }
    chain_.pool().map_segments();
    return Outcome::answered;
}

store::PageId ApplyTurn::take_answer() noexcept {  // NOLINT(*-to-static): it needs the turn
    return std::exchange(waiter(this_backend()).answer, store::PageId::none);
}

void ApplyTurn::answer_self(store::PageId version) noexcept {  // NOLINT(*-to-static): as above
    waiter(this_backend()).answer = version;
}

std::optional<ApplyTurn::Request> ApplyTurn::first_request() const {
    std::unique_lock lock(queue_.lock);
    const int backend = queue_.first_waiter;
    if (backend == 0 || queue_.applier != this_backend())
        return std::nullopt;
    const Waiter& first = waiter(backend);
    Request request{backend, first.ticket, first.fingerprint, {}};
    request.horizon.xmax = first.xmax;
    const std::uint32_t count = first.running_count;
    decltype(Waiter::running) running;  // NOLINT(*-member-init): no allocation under the lock
    std::copy_n(first.running.begin(), count, running.begin());
    lock.unlock();

    for (std::uint32_t i = 0; i < count; ++i)
        request.horizon.running.push_back(request.horizon.xmax - running[i]);
    return request;
}

void ApplyTurn::answer(const Request& request, store::PageId version) {
    {
        const std::lock_guard lock(queue_.lock);
        ++queue_.progress;
        // It may have been cancelled since, and even be waiting for another index.
        Waiter& its = waiter(request.backend);
        if (its.ticket == request.ticket) {
            unlink(queue_, its);
            its.state = Waiter::State::answered;
            its.answer = std::exchange(version, store::PageId::none);
        }
    }
    if (version != store::PageId::none)
        chain_.unpin(version);
    answered_.push_back(request.backend);
}

void ApplyTurn::leave() noexcept {
    this_process_turn = nullptr;
    int next_applier = 0;
    {
        const std::lock_guard lock(queue_.lock);
        unlink(queue_, waiter(this_backend()));
        if (queue_.applier == this_backend())
            queue_.applier = 0;
        if (queue_.applier == 0)
            next_applier = queue_.first_waiter;
    }
    if (next_applier != 0)
        wake(next_applier);
    for (const int backend : answered_)
        wake(backend);
    if (const store::PageId unused = take_answer(); unused != store::PageId::none) {
        pg::quietly([&] {
            chain_.pool().map_segments();
            chain_.unpin(unused);
        });
    }
}

}  // namespace dnd
