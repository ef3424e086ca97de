#include "worker/upkeep.h"

#include "definition/extension_objects.h"
#include "index/dsm_memory.h"
#include "index/shared_version.h"
#include "pg/advisory_lock.h"

extern "C" {
#include <commands/vacuum.h>
#include <common/pg_prng.h>
#include <nodes/makefuncs.h>
#include <postmaster/bgworker.h>
#include <storage/latch.h>
#include <storage/proc.h>
#include <storage/procarray.h>
#include <tcop/tcopprot.h>
#include <utils/backend_status.h>
#include <utils/wait_event.h>
}

#include <csignal>
#include <cstring>

namespace dnd {

namespace {

// In the units of LogWriter::trim(), where a small transaction weighs 1.
constexpr double weight_between_passes = 8192;

// Left in the log for standbys, whose indexes advance only when they are queried.
constexpr std::uint64_t weight_kept = 20000;

// A writer cannot advance the index, so it leaves more for the next reader.
constexpr std::uint64_t weight_kept_by_writers = 5 * weight_kept;

bool start_worker() {
    BackgroundWorker worker{};
    strlcpy(worker.bgw_name, "dndtree upkeep", sizeof worker.bgw_name);
    strlcpy(worker.bgw_type, "dndtree upkeep", sizeof worker.bgw_type);
    strlcpy(worker.bgw_library_name, "dndtree", sizeof worker.bgw_library_name);
    strlcpy(worker.bgw_function_name, "dndtree_upkeep_main", sizeof worker.bgw_function_name);
    worker.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION;
    worker.bgw_start_time = BgWorkerStart_RecoveryFinished;
    worker.bgw_restart_time = BGW_NEVER_RESTART;
    worker.bgw_main_arg = ObjectIdGetDatum(MyDatabaseId);
    const TransactionId requester = GetTopTransactionIdIfAny();
    std::memcpy(worker.bgw_extra, &requester, sizeof requester);
    return pg::call(RegisterDynamicBackgroundWorker, &worker, nullptr);
}

// A build that is under way will need the log from its snapshot on. One that starts later must not
// wait for us, and has the rows that we keep.
bool take_right_to_trim(Oid capture) {
    return pg::is_free(pg::LockPurpose::build, capture) &&
           pg::try_lock(pg::LockPurpose::trim, capture);
}

void add_status_flag(uint8 flag) {
    LWLockAcquire(ProcArrayLock, LW_EXCLUSIVE);
    MyProc->statusFlags |= flag;
    ProcGlobal->statusFlags[MyProc->pgxactoff] = MyProc->statusFlags;
    LWLockRelease(ProcArrayLock);
}

// A failure with one index must not keep the others' logs from being trimmed.
template <typename Function>
void in_transaction(Function function) {
    PG_TRY();
    {
        SetCurrentStatementStartTimestamp();
        StartTransactionCommand();
        PushActiveSnapshot(GetTransactionSnapshot());
        pg::boundary(function);
        if (ActiveSnapshotSet())  // VACUUM pops it
            PopActiveSnapshot();
        CommitTransactionCommand();
    }
    PG_CATCH();
    {
        MemoryContextSwitchTo(TopMemoryContext);
        if (geterrcode() != ERRCODE_LOCK_NOT_AVAILABLE)
            EmitErrorReport();
        FlushErrorState();
        AbortCurrentTransaction();
    }
    PG_END_TRY();
}

std::unique_ptr<Layout> layout_served_by(const CaptureTrigger& capture) {
    try {
        const std::vector<Definition> claims = definitions_for(capture);
        return claims.empty() ? nullptr
                              : std::make_unique<Layout>(claims.front().relation, pg::Wait::no);
    } catch (const pg::Error& error) {
        if (error.code == ERRCODE_LOCK_NOT_AVAILABLE)
            throw;
        return nullptr;  // it will be built again once it is mended
    }
}

void tend(Oid capture) {
    // Readers that wait for this work must not cancel it. The flag ends with the transaction.
    add_status_flag(PROC_VACUUM_FOR_WRAPAROUND);
    Snapshot snapshot = GetActiveSnapshot();
    const Horizon horizon(snapshot);
    const std::optional<CaptureTrigger> trigger = find_capture(capture);
    const std::unique_ptr<Layout> layout = trigger ? layout_served_by(*trigger) : nullptr;

    if (!take_right_to_trim(capture))
        return;
    Xid limit = horizon.xmin();
    if (layout && layout->capture == capture) {
        if (!layout->log_reaches(snapshot))
            return;
        if (const auto slot = SlotHandle::find(layout->edges.definition.relation)) {
            SharedVersion::KnownCurrent known_current;
            limit = SharedVersion(*layout, *slot, known_current).advance(horizon);
        }
    }
    LogWriter log(require_log_table());
    if (trigger)
        log.trim(capture, limit, weight_kept);
    else
        log.purge(capture, limit);
}

// Autovacuum comes once a minute, by when a busy log would be mostly dead rows.
void vacuum(Oid log) {
    // VACUUM commits as it goes, and the command must outlive that.
    PortalContext = TopMemoryContext;
    MemoryContextSwitchTo(TopMemoryContext);
    pg::call([=] {
        VacuumStmt* command = makeNode(VacuumStmt);
        command->is_vacuumcmd = true;
        command->options = list_make1(makeDefElem(pstrdup("skip_locked"), nullptr, -1));
        command->rels = list_make1(makeVacuumRelation(nullptr, log, NIL));
        ExecVacuum(make_parsestate(nullptr), command, true);
    });
}

// The requester's changes are the ones most worth applying.
void wait_briefly_for(TransactionId requester) {
    constexpr int pause_ms = 5;
    for (int waited = 0; waited < 1000 && TransactionIdIsInProgress(requester);
         waited += pause_ms) {
        WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, pause_ms,
                  PG_WAIT_EXTENSION);
        ResetLatch(MyLatch);
        CHECK_FOR_INTERRUPTS();
    }
}

void run_worker(Oid database) {
    pqsignal(SIGTERM, die);
    BackgroundWorkerUnblockSignals();
    BackgroundWorkerInitializeConnectionByOid(database, InvalidOid, 0);
    // DROP DATABASE and CREATE DATABASE ... TEMPLATE end such a process instead of waiting
    // for it, and a command that waits for its lock cancels it.
    add_status_flag(PROC_IS_AUTOVACUUM);
    for (const auto& [name, value] :
         {std::pair("default_transaction_isolation", "read committed"),
          std::pair("default_transaction_read_only", "off"), std::pair("synchronous_commit", "off"),
          std::pair("lock_timeout", "1s")})
        SetConfigOption(name, value, PGC_SUSET, PGC_S_OVERRIDE);
    pgstat_report_activity(STATE_RUNNING, "trimming the dndtree change log");

    static std::vector<Oid> captures;
    static Oid log = InvalidOid;
    in_transaction([] {
        if (!pg::try_lock(pg::LockPurpose::upkeep, InvalidOid, true))
            return;
        TransactionId requester = InvalidTransactionId;
        std::memcpy(&requester, MyBgworkerEntry->bgw_extra, sizeof requester);
        pg::call(wait_briefly_for, requester);
        sweep_dropped_indexes(true);
        log = find_log_table();
        if (OidIsValid(log))
            captures = LogWriter(log).captures();
    });
    for (const Oid capture : captures)
        in_transaction([=] { tend(capture); });
    if (OidIsValid(log))
        in_transaction([] { vacuum(log); });
}

}  // namespace

// Leaving it to chance needs no shared counter, and works for connections that
// commit once and go.
void consider_upkeep(LogWriter& log, Oid capture, std::uint64_t weight, bool may_trim) {
    if (pg_prng_double(&pg_global_prng_state) * weight_between_passes >=
        static_cast<double>(weight))
        return;
    if (start_worker() || !may_trim || !take_right_to_trim(capture))
        return;
    const Xid limit = Horizon(GetActiveSnapshot()).xmin();
    log.trim(capture, limit, weight_kept_by_writers);
}

}  // namespace dnd

extern "C" PGDLLEXPORT void dndtree_upkeep_main(Datum database) {
    dnd::run_worker(DatumGetObjectId(database));
}
