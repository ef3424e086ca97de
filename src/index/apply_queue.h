// Taking turns to apply the log, so that each change is applied once.
//
// A reader that is ahead of the shared version takes the turn if it is free. Otherwise it posts its
// horizon and sleeps. Whoever has the turn makes a version for each posted horizon, in order, as
// well as for its own. The turn is never handed to a sleeper, so no convoy forms.
//
// The turn only saves work. Publishing is safe without it, so it can be taken from a process that
// has stopped.
#pragma once

#include "index/registry.h"
#include "log/horizon.h"
#include "pg/locks.h"

#include <boost/container/small_vector.hpp>
#include <optional>

namespace dnd {

// One process has at most one at a time, and waits for no lock while it does.
class ApplyTurn {
public:
    struct Request {
        int backend;
        std::uint64_t ticket;
        std::uint64_t fingerprint;
        Horizon horizon;
    };

    static bool is_taken(const SlotHandle& slot) { return slot.get()->queue.applier != 0; }

    // Tells waiters that this process is still at work.
    static void report_progress() noexcept;

    explicit ApplyTurn(const SlotHandle& slot);
    ~ApplyTurn() { leave(); }
    ApplyTurn(const ApplyTurn&) = delete;
    ApplyTurn& operator=(const ApplyTurn&) = delete;

    bool try_to_take();

    enum class Outcome { taken, answered, cannot_wait };
    Outcome take_or_wait(std::uint64_t fingerprint, const Horizon& horizon);

    // The pinned version that holds just what the caller's horizon sees, or none if the applier
    // could not make it.
    store::PageId take_answer() noexcept;

    // The rest is for the process that has the turn.

    // The waiter with the oldest horizon.
    std::optional<Request> first_request() const;

    // Passes on a pin. The waiter wakes when the turn ends, so that it does not take our CPU.
    void answer(const Request& request, store::PageId version);

    // Keeps a pin for take_answer().
    void answer_self(store::PageId version) noexcept;

private:
    bool post(std::uint64_t fingerprint, const Horizon& horizon);
    void leave() noexcept;

    ApplyQueue& queue_;
    store::VersionChain chain_;
    Statistics& statistics_;
    boost::container::small_vector<int, 64> answered_;
};

}  // namespace dnd
