#include "api/executor_hooks.h"

#include "api/parallel_plans.h"
#include "capture/capture.h"
#include "capture/firing.h"
#include "capture/queued_rows.h"

extern "C" {
#include <executor/executor.h>
}

#include <utility>

namespace dnd::api {

namespace {

ExecutorStart_hook_type next_start = nullptr;
ExecutorRun_hook_type next_run = nullptr;
ExecutorFinish_hook_type next_finish = nullptr;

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
    (next_run != nullptr ? next_run : standard_ExecutorRun)(query, rest...);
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

}  // namespace

void install_executor_hooks() {
    const ExecutorRun_hook_type run = on_run;
    next_start = std::exchange(ExecutorStart_hook, on_start);
    next_run = std::exchange(ExecutorRun_hook, run);
    next_finish = std::exchange(ExecutorFinish_hook, on_finish);
    note_rows_queued_before_loading();
}

}  // namespace dnd::api
