#include "capture/firing.h"

#include "pg/write_counts.h"

extern "C" {
#include <commands/copy.h>
}

#include <algorithm>
#include <map>
#include <vector>

namespace dnd {

namespace {

struct Statement {
    enum class Kind { writing, finishing, copying, capturing };

    Kind kind;
    const void* identity;
    CommandId command;
    SubTransactionId subtransaction = GetCurrentSubTransactionId();
    std::uint64_t number = 0;  // until it starts to fire

    std::int64_t rows_before = 0;  // for copying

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

// ExecutorFinish first runs the data-modifying CTEs that the query has not read to the end.
bool has_finished_ctes(const EState& executor) {
    for (int i = 0; i < list_length(executor.es_auxmodifytables); ++i) {
        if (!static_cast<ModifyTableState*>(list_nth(executor.es_auxmodifytables, i))->mt_done)
            return false;
    }
    return true;
}

std::int64_t rows_written_to_all_tables() {
    std::int64_t rows = 0;
    for (const pg::WriteCount& count : pg::write_counts())
        rows += count.rows;
    return rows;
}

// COPY names the line in error messages for just as long as it reads rows.
bool is_reading_copy_input() {
    for (const ErrorContextCallback* at = error_context_stack; at != nullptr; at = at->previous) {
        if (at->callback == CopyFromErrorCallback)
            return true;
    }
    return false;
}

bool has_written_all_rows(const Statement& statement) {
    switch (statement.kind) {
        case Kind::writing:
            return false;
        case Kind::finishing:
            return has_finished_ctes(statement.executor());
        case Kind::copying:
            return !is_reading_copy_input() &&
                   (!pg::counts_writes() || rows_written_to_all_tables() != statement.rows_before);
        default:
            return true;
    }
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
    return statement.kind == Kind::copying || writes_to(statement.executor(), table);
}

}  // namespace

void note_writing(EState* statement) {
    statements.push_back({Kind::writing, statement, statement->es_output_cid});
}

void note_finishing(EState* statement) {
    statements.push_back({Kind::finishing, statement, statement->es_output_cid});
}

void note_copying(const void* statement) {
    statements.push_back({.kind = Kind::copying,
                          .identity = statement,
                          .command = GetCurrentCommandId(false),
                          .rows_before = rows_written_to_all_tables()});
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
