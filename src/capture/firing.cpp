#include "capture/firing.h"

#include <algorithm>
#include <cstring>
#include <map>
#include <vector>

namespace dnd {

namespace {

struct Statement {
    enum class Kind { writing, finishing, opaque, capturing };

    Kind kind;
    const void* identity;
    CommandId command;
    SubTransactionId subtransaction = GetCurrentSubTransactionId();
    std::uint64_t number = 0;  // until it starts to fire

    int loops_outside = 0;  // for an opaque one; see TriggerLoops

    // For capturing, which is one statement's part in one table.
    Oid table = InvalidOid;
    const TupleTableSlot* row = nullptr;
    int trigger_depth = 0;

    const EState& executor() const { return *static_cast<const EState*>(identity); }
};

using Kind = Statement::Kind;

auto& statements = *new std::vector<Statement>();  // the innermost last
auto& queued_elsewhere = *new std::map<Oid, FiringWriters>();
std::uint64_t last_number = 0;
constexpr char under_way_at_loading = 0;  // its address is an identity

// ExecutorFinish first runs the data-modifying CTEs that the query has not read to the end.
bool has_finished_ctes(const EState& executor) {
    for (int i = 0; i < list_length(executor.es_auxmodifytables); ++i) {
        if (!static_cast<ModifyTableState*>(list_nth(executor.es_auxmodifytables, i))->mt_done)
            return false;
    }
    return true;
}

// The loop that fires a statement's AFTER triggers has a memory context for just as long as it
// runs. The next loop may get the same address, so those that we have seen are labelled.
struct TriggerLoops {
    TriggerLoops() {
        if (PortalContext != nullptr)
            count(PortalContext->parent);
        count(TopTransactionContext);
    }

    void count(MemoryContext context) {  // NOLINT(misc-no-recursion): as deep as calls nest
        if (std::strcmp(context->name, "AfterTriggerTupleContext") == 0) {
            ++(context->ident == nullptr ? fresh : known);
            MemoryContextSetIdentifier(context, "seen by dndtree");
        }
        for (MemoryContext child = context->firstchild; child != nullptr; child = child->nextchild)
            count(child);
    }

    int all() const { return known + fresh; }

    int known = 0;
    int fresh = 0;
};

bool has_written_all_rows(const Statement& statement) {
    switch (statement.kind) {
        case Kind::writing:
            return false;
        case Kind::finishing:
            return has_finished_ctes(statement.executor());
        case Kind::opaque:
            return statement.number != 0;
        default:
            return true;
    }
}

// An opaque statement can be judged only while it is the innermost. Each loop gives it a new
// number: an earlier one may have been that of a TRUNCATE in its BEFORE trigger, and the statement
// from before loading may stand for several.
void look_at_innermost() {
    const auto one = std::find_if(statements.rbegin(), statements.rend(),
                                  [](const auto& any) { return any.kind != Kind::capturing; });
    if (one == statements.rend() || one->kind != Kind::opaque)
        return;
    const TriggerLoops loops;
    one->loops_outside = std::min(one->loops_outside, loops.known);
    if (loops.all() == one->loops_outside)
        one->number = 0;
    else if (one->number == 0 || loops.fresh > 0)
        one->number = ++last_number;
}

Statement& push(const Statement& statement) {
    if (pg::trigger_depth() == 0)
        note_finished(&under_way_at_loading);
    look_at_innermost();
    return statements.emplace_back(statement);
}

bool writes_to(const EState& executor, Oid table) {
    for (const List* targets :
         {executor.es_opened_result_relations, executor.es_tuple_routing_result_relations}) {
        for (int i = 0; i < list_length(targets); ++i) {
            const auto* target = static_cast<const ResultRelInfo*>(list_nth(targets, i));
            if (RelationGetRelid(target->ri_RelationDesc) == table)
                return true;
        }
    }
    return false;
}

bool may_write_to(const Statement& statement, Oid table) {
    if (statement.kind == Kind::capturing)
        return statement.table == table;
    return statement.kind == Kind::opaque || writes_to(statement.executor(), table);
}

}  // namespace

void note_writing(EState* statement) {
    push({Kind::writing, statement, statement->es_output_cid});
}

void note_finishing(EState* statement) {
    push({Kind::finishing, statement, statement->es_output_cid});
}

void note_copying(const void* statement) {
    Statement& copy = push({Kind::opaque, statement, GetCurrentCommandId(false)});
    copy.loops_outside = TriggerLoops().all();
}

void note_statements_under_way() {
    if (!IsTransactionState())
        return;
    note_copying(&under_way_at_loading);
    statements.back().subtransaction = TopSubTransactionId;
}

void note_capturing(const void* statement, Oid leaf, const TupleTableSlot* row, CommandId command) {
    statements.push_back({.kind = Kind::capturing,
                          .identity = statement,
                          .command = command,
                          .table = leaf,
                          .row = row,
                          .trigger_depth = pg::trigger_depth()});
}

void note_finished(const void* statement) noexcept {
    const auto found = std::find_if(statements.rbegin(), statements.rend(),
                                    [&](const auto& one) { return one.identity == statement; });
    if (found != statements.rend())
        statements.erase(std::next(found).base());
}

void note_queued_elsewhere(Oid table, CommandId command) {
    queued_elsewhere[table].include({++last_number, command});
}

void forget_firing_statements(SubTransactionId aborted) noexcept {
    std::erase_if(statements, [&](const auto& one) { return one.subtransaction >= aborted; });
    if (aborted == TopSubTransactionId)
        queued_elsewhere.clear();
}

std::uint64_t latest_firing_statement() {
    look_at_innermost();
    for (Statement& one : statements) {
        if (one.number == 0 && has_written_all_rows(one))
            one.number = ++last_number;
    }
    return last_number;
}

FiringWriters firing_writers_of(Oid table) {
    latest_firing_statement();
    FiringWriters writers;
    for (const Oid named : {table, Oid{InvalidOid}}) {
        if (const auto found = queued_elsewhere.find(named); found != queued_elsewhere.end())
            writers.include(found->second);
    }
    for (const Statement& one : statements) {
        if (one.number != 0 && may_write_to(one, table))
            writers.include({one.number, one.command});
    }
    return writers;
}

// A row trigger may write to its own table again, and that statement's BEFORE triggers count too.
Oid capture_of_row_trigger(const Layout& layout) {
    look_at_innermost();
    for (std::size_t i = statements.size(); i-- > 0;) {
        const Statement& one = statements[i];
        if (one.kind != Kind::capturing && has_written_all_rows(one))
            break;
        if (one.kind != Kind::capturing || TTS_EMPTY(one.row))
            continue;
        const auto writes_again = [&](const Statement& inner) {
            return inner.kind != Kind::capturing && may_write_to(inner, one.table);
        };
        if (layout.has_origin(one.table) &&
            (one.trigger_depth == pg::trigger_depth() ||
             std::any_of(&statements[i], statements.data() + statements.size(), writes_again)))
            return layout.capture_of(one.table);
        break;
    }
    return InvalidOid;
}

}  // namespace dnd
