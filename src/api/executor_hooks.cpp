#include "api/executor_hooks.h"

#include "api/parallel_plans.h"
#include "capture/capture.h"
#include "capture/firing.h"
#include "capture/queued_rows.h"

extern "C" {
#include <executor/executor.h>
#include <tcop/utility.h>
}

#include <utility>

namespace dnd::api {

namespace {

ExecutorStart_hook_type next_start = nullptr;
ExecutorRun_hook_type next_run = nullptr;
ExecutorFinish_hook_type next_finish = nullptr;
ProcessUtility_hook_type next_utility = nullptr;

bool writes(const QueryDesc& query) {
    return query.estate->es_opened_result_relations != NIL;
}

// Such as a foreign key's action.
bool leaves_triggers_to_caller(const QueryDesc& query) {
    return (query.estate->es_top_eflags & EXEC_FLAG_SKIP_TRIGGERS) != 0;
}

void on_start(QueryDesc* query, int flags) {
    (next_start != nullptr ? next_start : standard_ExecutorStart)(query, flags);
    if (writes(*query) && leaves_triggers_to_caller(*query))
        pg::boundary([=] { capture_without_queueing(*query->estate); });
}

// The remaining arguments differ between versions.
template <typename... Rest>
void on_run(QueryDesc* query, Rest... rest) {
    if (query->plannedstmt->parallelModeNeeded && !IsInParallelMode())
        pg::boundary([=] { run_serially_if_needed(*query); });
    const bool is_noted = writes(*query) && pg::trigger_depth() > 0;
    if (is_noted)
        pg::boundary([=] { note_writing(query->estate); });
    (next_run != nullptr ? next_run : standard_ExecutorRun)(query, rest...);
    if (is_noted)
        note_finished(query->estate);
}

// After an error, it is the abort that forgets the statement.
void on_finish(QueryDesc* query) {
    const bool fires_triggers = writes(*query) && !leaves_triggers_to_caller(*query);
    if (fires_triggers)
        pg::boundary([=] { note_finishing(query->estate); });
    (next_finish != nullptr ? next_finish : standard_ExecutorFinish)(query);
    if (fires_triggers)
        note_finished(query->estate);
    else if (writes(*query))
        pg::boundary([=] { note_rows_left_queued(*query->estate); });
}

template <typename... Rest>
void on_utility(PlannedStmt* statement, Rest... rest) {
    const bool is_copy_from = IsA(statement->utilityStmt, CopyStmt) &&
                              castNode(CopyStmt, statement->utilityStmt)->is_from;
    if (is_copy_from)
        pg::boundary([=] { note_copying(statement); });
    (next_utility != nullptr ? next_utility : standard_ProcessUtility)(statement, rest...);
    if (is_copy_from)
        note_finished(statement);
}

}  // namespace

void install_executor_hooks() {
    const ExecutorRun_hook_type run = on_run;
    const ProcessUtility_hook_type utility = on_utility;
    next_utility = std::exchange(ProcessUtility_hook, utility);
    next_start = std::exchange(ExecutorStart_hook, on_start);
    next_run = std::exchange(ExecutorRun_hook, run);
    next_finish = std::exchange(ExecutorFinish_hook, on_finish);
    note_rows_queued_before_loading();
}

}  // namespace dnd::api
