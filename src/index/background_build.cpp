#include "index/background_build.h"

#include "index/build_progress.h"
#include "pg/advisory_lock.h"
#include "pg/background_worker.h"
#include "pg/compat.h"

extern "C" {
#include <storage/ipc.h>
#include <storage/latch.h>
#include <utils/timestamp.h>
}

#include <optional>

namespace dnd {

namespace {

// A worker that is silent for this long has been stopped, or waits for a lock, perhaps the
// caller's.
constexpr TimestampTz longest_silence = 3 * USECS_PER_SEC;

// Scanning this many takes about as long as starting a worker.
constexpr int64 few_blocks = 64;

BuildInProgress* this_process_build = nullptr;

void pause_for_build() {
    static uint32 event = 0;
    if (event == 0)
        event = pg::wait_event("DndtreeBuild");
    constexpr long pause_ms = 10;
    WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, pause_ms, event);
    ResetLatch(MyLatch);
    CHECK_FOR_INTERRUPTS();
}

bool has_exited(BackgroundWorkerHandle* worker) {
    pid_t pid = 0;
    return worker != nullptr && pg::call(GetBackgroundWorkerPid, worker, &pid) == BGWH_STOPPED;
}

}  // namespace

void build_in_background(const Layout& layout, const SlotHandle& slot) {
    // In a worker, only a view's function can ask, and the worker might wait for itself.
    if (this_process_build != nullptr ||
        (!layout.edges.runs_user_code && blocks_in(layout) <= few_blocks) ||
        !pg::is_free(pg::LockPurpose::build, layout.capture))
        return;
    const Oid relation = layout.edges.definition.relation;
    BackgroundBuild& build = slot.get()->build;

    BackgroundWorkerHandle* worker = nullptr;
    std::optional<BuildProgress> progress;  // only a superuser could see the worker's own
    if (TimestampTz none = 0;
        build.last_sign_of_life.compare_exchange_strong(none, GetCurrentTimestamp())) {
        build.blocks_total = build.blocks_done = build.rows_done = 0;
        if (!pg::start_worker("dndtree build", "dndtree_build_main",
                              {InvalidTransactionId, relation}, &worker))
            build.last_sign_of_life = 0;
        progress.emplace(relation);
    }
    for (TimestampTz sign_of_life = 0; (sign_of_life = build.last_sign_of_life) != 0;) {
        if (has_exited(worker) || GetCurrentTimestamp() - sign_of_life > longest_silence) {
            // It may have failed too early to say so.
            if (pg::is_free(pg::LockPurpose::background_build, layout.capture))
                build.last_sign_of_life.compare_exchange_strong(sign_of_life, 0);
            return;
        }
        if (progress)
            progress->report(build.blocks_total, build.blocks_done, build.rows_done);
        pg::call(pause_for_build);
    }
}

BuildInProgress::BuildInProgress(const SlotHandle& slot) : state_(slot.get()->build) {
    // FATAL exits without unwinding.
    const auto at_exit = [](int /*code*/, Datum /*unused*/) {
        if (this_process_build != nullptr)
            this_process_build->end();
    };
    pg::call([=] { before_shmem_exit(at_exit, 0); });
    this_process_build = this;
    report_progress();
}

void BuildInProgress::end() noexcept {
    this_process_build = nullptr;
    state_.last_sign_of_life = 0;
}

void BuildInProgress::report_progress() noexcept {
    if (this_process_build != nullptr)
        this_process_build->state_.last_sign_of_life = GetCurrentTimestamp();
}

void BuildInProgress::report_scan(int64 blocks_total, int64 blocks_done, int64 rows_done) noexcept {
    if (this_process_build == nullptr)
        return;
    BackgroundBuild& state = this_process_build->state_;
    state.blocks_total = blocks_total;
    state.blocks_done = blocks_done;
    state.rows_done = rows_done;
    report_progress();
}

}  // namespace dnd
