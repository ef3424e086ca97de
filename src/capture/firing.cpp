#include "capture/firing.h"

#include <algorithm>
#include <map>
#include <vector>

namespace dnd {

namespace {

// Either a whole statement of the executor's, or one statement's part in one table.
struct FiringStatement {
    const void* identity;
    SubTransactionId subtransaction;
    std::uint64_t number;  // 0 while it is still writing
    const EState* executor;
    Oid table;
    const TupleTableSlot* row;
};

auto& statements = *new std::vector<FiringStatement>();  // the innermost last
auto& queued_elsewhere = *new std::map<Oid, std::uint64_t>();
std::uint64_t last_number = 0;

// ExecutorFinish first runs the data-modifying CTEs that the query has not read to the end.
bool has_written_all_rows(const EState& executor) {
    for (int i = 0; i < list_length(executor.es_auxmodifytables); ++i) {
        if (!static_cast<ModifyTableState*>(list_nth(executor.es_auxmodifytables, i))->mt_done)
            return false;
    }
    return true;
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

}  // namespace

void note_finishing(EState* statement) {
    statements.push_back(
        {statement, GetCurrentSubTransactionId(), 0, statement, InvalidOid, nullptr});
}

void note_capturing(const void* statement, Oid leaf, const TupleTableSlot* row) {
    statements.push_back({statement, GetCurrentSubTransactionId(), 0, nullptr, leaf, row});
}

void note_finished(const void* statement) noexcept {
    const auto found = std::find_if(statements.rbegin(), statements.rend(),
                                    [&](const auto& one) { return one.identity == statement; });
    if (found != statements.rend())
        statements.erase(std::next(found).base());
}

void note_queued_elsewhere(Oid table) {
    queued_elsewhere[table] = ++last_number;
}

void forget_firing_statements(SubTransactionId aborted) noexcept {
    std::erase_if(statements, [&](const auto& one) { return one.subtransaction >= aborted; });
    if (aborted == TopSubTransactionId)
        queued_elsewhere.clear();
}

std::uint64_t latest_firing_statement() {
    for (FiringStatement& one : statements) {
        if (one.number == 0 && (one.executor == nullptr || has_written_all_rows(*one.executor)))
            one.number = ++last_number;
    }
    return last_number;
}

std::uint64_t latest_firing_writer_of(Oid table) {
    latest_firing_statement();
    std::uint64_t latest = 0;
    for (const Oid named : {table, Oid{InvalidOid}}) {
        if (const auto found = queued_elsewhere.find(named); found != queued_elsewhere.end())
            latest = std::max(latest, found->second);
    }
    for (const FiringStatement& one : statements) {
        if (one.number > latest &&
            (one.executor != nullptr ? writes_to(*one.executor, table) : one.table == table))
            latest = one.number;
    }
    return latest;
}

Oid capture_of_row_trigger(const Layout& layout) {
    for (std::size_t i = statements.size(); i-- > 0;) {
        const FiringStatement& one = statements[i];
        if (one.executor != nullptr && has_written_all_rows(*one.executor))
            return InvalidOid;
        if (one.row != nullptr && !TTS_EMPTY(one.row))
            return layout.has_origin(one.table) ? layout.capture_of(one.table) : InvalidOid;
    }
    return InvalidOid;
}

}  // namespace dnd
