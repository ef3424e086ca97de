#include "pg/background_worker.h"

extern "C" {
#include <commands/vacuum.h>
#include <nodes/makefuncs.h>
#include <storage/latch.h>
#include <storage/proc.h>
#include <storage/procarray.h>
#include <tcop/tcopprot.h>
#include <utils/backend_status.h>
#include <utils/wait_event.h>
}

#include <csignal>
#include <cstring>

namespace dnd::pg {

bool start_worker(const char* name, const char* function, Errand errand,
                  BackgroundWorkerHandle** handle) {
    BackgroundWorker worker{};
    strlcpy(worker.bgw_name, name, sizeof worker.bgw_name);
    strlcpy(worker.bgw_type, name, sizeof worker.bgw_type);
    strlcpy(worker.bgw_library_name, "dndtree", sizeof worker.bgw_library_name);
    strlcpy(worker.bgw_function_name, function, sizeof worker.bgw_function_name);
    worker.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION;
    worker.bgw_start_time = BgWorkerStart_ConsistentState;
    worker.bgw_restart_time = BGW_NEVER_RESTART;
    worker.bgw_main_arg = ObjectIdGetDatum(MyDatabaseId);
    worker.bgw_notify_pid = handle != nullptr ? MyProcPid : 0;
    std::memcpy(worker.bgw_extra, &errand, sizeof errand);
    return call(RegisterDynamicBackgroundWorker, &worker, handle);
}

Errand connect_worker(Datum database, const char* activity) {
    pqsignal(SIGTERM, die);
    BackgroundWorkerUnblockSignals();
    BackgroundWorkerInitializeConnectionByOid(DatumGetObjectId(database), InvalidOid, 0);
    // DROP DATABASE and CREATE DATABASE ... TEMPLATE end such a process instead of waiting
    // for it, and a command that waits for its lock cancels it.
    LWLockAcquire(ProcArrayLock, LW_EXCLUSIVE);
    MyProc->statusFlags |= PROC_IS_AUTOVACUUM;
    ProcGlobal->statusFlags[MyProc->pgxactoff] = MyProc->statusFlags;
    LWLockRelease(ProcArrayLock);

    // The database's owner may have set any of these.
    for (const auto& [name, value] : {std::pair("default_transaction_isolation", "read committed"),
                                      {"default_transaction_read_only", "off"},
                                      {"lock_timeout", "0"},
                                      {"search_path", "pg_catalog, pg_temp"},
                                      {"synchronous_commit", "off"},
                                      {"transaction_timeout", "0"}}) {
        if (GetConfigOption(name, true, false) != nullptr)
            SetConfigOption(name, value, PGC_SUSET, PGC_S_OVERRIDE);
    }
    pgstat_report_activity(STATE_RUNNING, activity);

    Errand errand{};
    std::memcpy(&errand, MyBgworkerEntry->bgw_extra, sizeof errand);
    if (TransactionIdIsValid(errand.requester)) {
        in_transaction([&] {
            wait_until([&] { return !call(TransactionIdIsInProgress, errand.requester); }, 1);
        });
    }
    return errand;
}

bool in_transaction(const std::function<void()>& function) {
    volatile bool has_committed = false;
    PG_TRY();
    {
        SetCurrentStatementStartTimestamp();
        StartTransactionCommand();
        PushActiveSnapshot(GetTransactionSnapshot());
        boundary([&] { function(); });
        if (ActiveSnapshotSet())  // VACUUM pops it
            PopActiveSnapshot();
        CommitTransactionCommand();
        has_committed = true;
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
    return has_committed;
}

bool wait_until(const std::function<bool()>& is_done, int most_seconds) {
    constexpr int pause_ms = 5;
    for (int waited = 0; !is_done(); waited += pause_ms) {
        if (waited >= most_seconds * 1000)
            return false;
        call([] {
            WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, pause_ms,
                      PG_WAIT_EXTENSION);
            ResetLatch(MyLatch);
            CHECK_FOR_INTERRUPTS();
        });
    }
    return true;
}

void vacuum(Oid relation) {
    // VACUUM commits as it goes, and the command must outlive that.
    PortalContext = TopMemoryContext;
    MemoryContextSwitchTo(TopMemoryContext);
    call([=] {
        VacuumStmt* command = makeNode(VacuumStmt);
        command->is_vacuumcmd = true;
        command->options = list_make1(makeDefElem(pstrdup("skip_locked"), nullptr, -1));
        command->rels = list_make1(makeVacuumRelation(nullptr, relation, NIL));
        ExecVacuum(make_parsestate(nullptr), command, true);
    });
}

}  // namespace dnd::pg
