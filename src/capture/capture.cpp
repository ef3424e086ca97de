#include "capture/capture.h"

#include "capture/edge_difference.h"
#include "capture/firing.h"
#include "capture/own_changes.h"
#include "capture/route.h"
#include "pg/catalog.h"
#include "pg/write_counts.h"

extern "C" {
#include <catalog/pg_trigger.h>
#include <executor/executor.h>
}

namespace dnd {

namespace {

// One statement's writes to one leaf, for one index. It dies with the statement's memory.
class LeafCapture {
public:
    LeafCapture(Oid trigger, Relation leaf, MemoryContext memory)
        : trigger_(trigger), leaf_(leaf), memory_(memory), route_(Route::of(trigger)) {
        if (!OidIsValid(route_->capture))
            return;
        if (own_changes().are_final)
            throw pg::Error(ERRCODE_FEATURE_NOT_SUPPORTED,
                            "cannot change " + pg::quoted_name(RelationGetRelid(leaf)) +
                                " this late in a commit",
                            "Its dndtree index has logged the transaction's changes already.", {});
        changes_ = &own_changes().by_capture[route_->capture];
        history_ = &changes_->leaves[RelationGetRelid(leaf)];
    }
    ~LeafCapture() { note_finished(this); }
    LeafCapture(const LeafCapture&) = delete;
    LeafCapture& operator=(const LeafCapture&) = delete;

    // An insertion has no old row, and a deletion no new one. Without the command that wrote
    // them, the changes are unknown.
    void record(TupleTableSlot* old_row, TupleTableSlot* new_row,
                std::optional<CommandId> command) {
        if (changes_ == nullptr)
            return;
        ++graph_change_count;
        if (!command || !record_edges(old_row, new_row, *command))
            changes_->buffer.add_stamp(unknown_changes,
                                       command.value_or(GetCurrentCommandId(false)));
        if (leaf_->rd_tableam == GetHeapamTableAmRoutine())
            count_row(command.value_or(GetCurrentCommandId(false)));
        ++graph_change_count;
    }

private:
    bool record_edges(TupleTableSlot* old_row, TupleTableSlot* new_row, CommandId command) {
        if (!route_->edges)
            return false;
        if (!route_->edges->runs_user_code)
            return read_edges(old_row, new_row, command);

        // The lock keeps the view's functions from being dropped while they run.
        const Oid view = route_->edges->definition.relation;
        if (!pg::call(ConditionalLockRelationOid, view, AccessShareLock))
            return false;
        const pg::AtScopeEnd unlock([=] { UnlockRelationOid(view, AccessShareLock); });
        if (route_->is_stale()) {
            reader_ = nullptr;
            route_ = Route::of(trigger_);
        }
        return route_->edges && read_edges(old_row, new_row, command);
    }

    bool prepare_reader() {
        const PlannedEdges* planned = route_->planned();
        if (planned == nullptr)
            return false;
        reader_ = route_->lasting_reader(leaf_);
        if (reader_ == nullptr) {
            const pg::UseContext use(memory_);
            reader_ = &own_reader_.emplace(*planned, leaf_, route_->lineage);
        }
        changes_->route = route_;
        return true;
    }

    bool read_edges(TupleTableSlot* old_row, TupleTableSlot* new_row, CommandId command) {
        if (reader_ == nullptr && !prepare_reader())
            return false;
        const EdgeSource& edges = *route_->edges;
        ChangeBuffer& buffer = changes_->buffer;
        bool has_changed = false;
        const bool is_known =
            each_change(old_row, new_row, [&](const graph::Edge& as_written, bool removes) {
                const graph::Edge edge = reader_->folded(as_written);
                if (!removes)
                    reader_->check_lengths(edge);
                buffer.add({edge, removes, route_->origin}, edges.key_kind(), edges.stamp, command);
                has_changed = true;
            });

        // The view may be replaced before we commit, by one in which the row counts.
        if (is_known && !has_changed && edges.is_view())
            buffer.add_stamp(edges.stamp, command);
        return is_known;
    }

    // Visits the edges that only one of the rows has. False if there is no room to work them out.
    template <typename Visit>
    bool each_change(TupleTableSlot* old_row, TupleTableSlot* new_row, Visit visit) {
        if (old_row == nullptr || new_row == nullptr) {
            read_rows(old_row, new_row, visit);
            return true;
        }
        if (pg::call([&] { return reader_->reads_same_values(old_row, new_row); }))
            return true;

        // Keys are compared before folding. Otherwise a change of case would leave no trace, and
        // be missed if the column later became text.
        EdgeDifference difference(route_->edges->key_kind());
        read_rows(old_row, new_row,
                  [&](const graph::Edge& edge, bool removes) { difference.add(edge, removes); });
        if (difference.is_complete())
            pg::call([&] { difference.each_change(visit); });
        return difference.is_complete();
    }

    // Otherwise nothing would tell why a DELETE fails on a value that it does not mention.
    static void name_old_row(void* capture) {
        const Oid relation = static_cast<LeafCapture*>(capture)->route_->edges->definition.relation;
        errcontext("reading the old row for the dndtree index on \"%s\"", get_rel_name(relation));
    }

    template <typename Visit>
    void read_rows(TupleTableSlot* old_row, TupleTableSlot* new_row, Visit visit) {
        pg::call([&] {
            reader_->in_sandbox([&] {
                if (old_row != nullptr) {
                    ErrorContextCallback context{error_context_stack, name_old_row, this};
                    error_context_stack = &context;
                    reader_->read(old_row, [&](const graph::Edge& edge) { visit(edge, true); });
                    error_context_stack = context.previous;
                }
                if (new_row != nullptr)
                    reader_->read(new_row, [&](const graph::Edge& edge) { visit(edge, false); });
            });
        });
    }

    void count_row(CommandId command) {
        if (!std::exchange(has_counted_, true))
            history_->observe(leaf_);
        LeafHistory::State& history = history_->edit();
        history.next_command = std::max(history.next_command, command + 1);
        history.rows_captured += pg::counts_writes() ? 1 : 0;
        if (pg::counts_writes() && history.rows_captured == pg::rows_written(leaf_))
            history.caught_up_with = latest_firing_statement();
        if (changes_->scan && command < changes_->scan->base.command)
            ++changes_->scan->rows_delivered;
    }

    Oid trigger_;
    Relation leaf_;
    MemoryContext memory_;
    std::shared_ptr<Route> route_;
    OwnChanges::ToIndex* changes_ = nullptr;  // unless no index could rely on the trigger
    LeafHistory* history_ = nullptr;
    EdgeReader* reader_ = nullptr;
    std::optional<EdgeReader> own_reader_;
    bool has_counted_ = false;
};

// Earlier triggers may have run later commands, so ask the row which one wrote it.
std::optional<CommandId> command_behind(const TriggerData& trigger) {
    if (TRIGGER_FIRED_BY_DELETE(trigger.tg_event))
        return HeapTupleHeaderGetCmax(trigger.tg_trigtuple->t_data);
    HeapTupleHeader row = TRIGGER_FIRED_BY_UPDATE(trigger.tg_event) ? trigger.tg_newtuple->t_data
                                                                    : trigger.tg_trigtuple->t_data;
    // A row from COPY FREEZE is visible to every command, even earlier ones.
    if (HeapTupleHeaderXminFrozen(row))
        return std::nullopt;
    return HeapTupleHeaderGetCmin(row);
}

// PostgreSQL evaluates an AFTER trigger's WHEN condition as soon as the row is written, and
// queues nothing if it is false. This stands in for such a condition.
struct CapturingCondition {
    ExprState condition;
    LeafCapture* capture;
    CommandId command;

    static Datum evaluate(ExprState* condition, ExprContext* rows, bool* is_null) {
        const auto& self = *reinterpret_cast<const CapturingCondition*>(condition);
        pg::boundary([&] {
            self.capture->record(rows->ecxt_innertuple, rows->ecxt_outertuple, self.command);
        });
        *is_null = false;
        return BoolGetDatum(false);
    }
};

// Visits the triggers that may be ours and would be queued, on the leaves among `targets`. They
// are the statement's own copies.
template <typename Visit>
void each_queued_trigger(const List* targets, Visit visit) {
    for (int i = 0; i < list_length(targets); ++i) {
        auto& target = *static_cast<ResultRelInfo*>(list_nth(targets, i));
        if (target.ri_TrigDesc == nullptr ||
            target.ri_RelationDesc->rd_tableam != GetHeapamTableAmRoutine())
            continue;
        for (int position = 0; position < target.ri_TrigDesc->numtriggers; ++position) {
            const Trigger& trigger = target.ri_TrigDesc->triggers[position];
            if (trigger.tgqual == nullptr && TRIGGER_FOR_ROW(trigger.tgtype) &&
                has_index_prefix(trigger.tgname))
                visit(target, position);
        }
    }
}

}  // namespace

void capture_row(const TriggerData& trigger, FmgrInfo& function) {
    const bool is_heap = trigger.tg_relation->rd_tableam == GetHeapamTableAmRoutine();
    const std::optional<CommandId> command = is_heap ? command_behind(trigger) : std::nullopt;
    if (function.fn_extra == nullptr) {
        // Unlike fn_mcxt, the slot's context ends with the statement in COPY too.
        MemoryContext memory = trigger.tg_trigslot->tts_mcxt;
        auto* capture = pg::make_in<LeafCapture>(memory, trigger.tg_trigger->tgoid,
                                                 trigger.tg_relation, memory);
        if (is_heap)
            note_capturing(capture, RelationGetRelid(trigger.tg_relation), trigger.tg_trigslot,
                           command.value_or(GetCurrentCommandId(false)));
        function.fn_extra = capture;
    }
    auto& capture = *static_cast<LeafCapture*>(function.fn_extra);
    if (TRIGGER_FIRED_BY_INSERT(trigger.tg_event))
        capture.record(nullptr, trigger.tg_trigslot, command);
    else
        capture.record(trigger.tg_trigslot, trigger.tg_newslot, command);
}

void capture_without_queueing(EState& action) {
    each_queued_trigger(action.es_opened_result_relations, [&](ResultRelInfo& target, int i) {
        Trigger& trigger = target.ri_TrigDesc->triggers[i];
        if (!OidIsValid(Route::of(trigger.tgoid)->capture))
            return;
        auto* stand_in = pg::make_in<CapturingCondition>(action.es_query_cxt);
        stand_in->condition.flags = EEO_FLAG_IS_QUAL;
        stand_in->condition.evalfunc = CapturingCondition::evaluate;
        stand_in->command = action.es_output_cid;
        stand_in->capture = pg::make_in<LeafCapture>(action.es_query_cxt, trigger.tgoid,
                                                     target.ri_RelationDesc, action.es_query_cxt);
        target.ri_TrigWhenExprs[i] = &stand_in->condition;
        trigger.tgqual = const_cast<char*>("<>");
    });
}

// An update may move rows to a partition that the executor opens only then.
void note_rows_left_queued(const EState& action) {
    for (const List* targets :
         {action.es_opened_result_relations, action.es_tuple_routing_result_relations}) {
        each_queued_trigger(targets, [&](const ResultRelInfo& target, int /*position*/) {
            note_queued_elsewhere(RelationGetRelid(target.ri_RelationDesc), action.es_output_cid);
        });
    }
}

}  // namespace dnd
