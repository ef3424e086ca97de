// The worker that keeps a standby's loaded indexes up with the log, which the primary trims
// without knowing of them. It ends with recovery, or when its database has none loaded.
#include "index/shared_version.h"
#include "pg/advisory_lock.h"
#include "pg/background_worker.h"
#include "pg/compat.h"

extern "C" {
#include <access/xlogrecovery.h>
#include <postmaster/interrupt.h>
#include <storage/latch.h>
#include <utils/backend_status.h>
#include <utils/timestamp.h>
}

#include <csignal>

namespace dnd {

namespace {

// The primary keeps about a second of the busiest table's changes.
constexpr long follow_interval_ms = 200;

void follow_index(Oid relation, const SlotHandle& slot) {
    try {
        const Layout layout(relation, pg::Wait::no);
        SharedVersion::KnownCurrent known_current;
        if (layout.log_reaches(GetActiveSnapshot()))
            SharedVersion(layout, slot, known_current).advance(GetActiveSnapshot());
    } catch (const pg::Error&) {  // NOLINT(bugprone-empty-catch)
        // It is locked, dropped or broken. Queries say so.
    }
}

// False if there is nothing to follow.
bool follow_all(bool has_replayed) {
    if (has_replayed)
        pg::in_transaction(sweep_committed_drops);
    const std::vector<Oid> relations = loaded_indexes();
    for (const Oid relation : relations) {
        const std::optional<SlotHandle> slot = SlotHandle::find(relation);
        if (!slot)
            continue;
        slot->get()->last_followed = GetCurrentTimestamp();
        if (has_replayed)
            pg::in_transaction([&] { follow_index(relation, *slot); });
    }
    return !relations.empty();
}

void run_follower() {
    bool is_alone = false;
    pg::in_transaction([&] { is_alone = pg::try_lock(pg::LockPurpose::follow, InvalidOid, true); });

    // The query that started us may have yet to load its index.
    constexpr int idle_rounds_before_exit = 60;
    XLogRecPtr followed_to = InvalidXLogRecPtr;
    for (int idle_rounds = 0;
         is_alone && RecoveryInProgress() && idle_rounds < idle_rounds_before_exit;) {
        pgstat_report_activity(STATE_IDLE, nullptr);
        WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, follow_interval_ms,
                  pg::wait_event("DndtreeFollow"));
        ResetLatch(MyLatch);
        CHECK_FOR_INTERRUPTS();
        if (ConfigReloadPending != 0) {
            ConfigReloadPending = 0;
            ProcessConfigFile(PGC_SIGHUP);
        }

        const XLogRecPtr replayed = GetXLogReplayRecPtr(nullptr);
        const bool has_replayed = std::exchange(followed_to, replayed) != replayed;
        idle_rounds = pg::boundary([=] { return follow_all(has_replayed); }) ? 0 : idle_rounds + 1;
    }
}

}  // namespace

}  // namespace dnd

extern "C" PGDLLEXPORT void dndtree_follower_main(Datum database) {
    pqsignal(SIGHUP, SignalHandlerForConfigReload);
    dnd::pg::connect_worker(database, "following the dndtree change log");
    dnd::run_follower();
}
