#include "capture/capture.h"

#include "capture/own_changes.h"
#include "definition/edge_reader.h"
#include "pg/catalog.h"
#include "pg/compat.h"
#include "pg/watch.h"

extern "C" {
#include <replication/logicalworker.h>
}

#include <unordered_map>

namespace dnd {

namespace {

// What a trigger on one table or partition captures for.
struct Route {
    explicit Route(Oid trigger) {
        std::optional<CaptureTrigger> found = find_capture(trigger);
        if (!found)
            return;
        const Oid leaf = found->table;
        while (found && OidIsValid(found->parent))
            found = find_capture(found->parent);
        if (!found)
            return;
        capture = found->oid;
        origin = found->table == leaf ? InvalidOid : leaf;
        edges = source_served_by(*found);
        if (edges)
            watch.narrow_to({leaf, edges->table, edges->definition.relation});
    }

    pg::Watch watch;
    Oid capture = InvalidOid;  // stays so for a trigger that no index could rely on
    Oid origin = InvalidOid;
    std::unique_ptr<EdgeSource> edges;
};

// Shared, because a view's functions may write to other tables while it is in use.
std::shared_ptr<const Route> route_of(Oid trigger) {
    static auto& routes = *new std::unordered_map<Oid, std::shared_ptr<const Route>>();
    const auto is_useless = [](const auto& entry) {
        return entry.second->watch.is_stale() || !entry.second->edges;
    };
    if (const auto known = routes.find(trigger); known != routes.end() && !is_useless(*known))
        return known->second;
    auto route = std::make_shared<const Route>(trigger);
    std::erase_if(routes, is_useless);
    return routes[trigger] = std::move(route);
}

// A row that makes no edge logs nothing, so a view must stay as it is until we commit.
// False if the changes are unknown.
bool hold_definition(Oid trigger, std::shared_ptr<const Route>& route) {
    if (!route->edges || !route->edges->is_view())
        return route->edges != nullptr;
    const Oid view = route->edges->definition.relation;
    if (!pg::call(ConditionalLockRelationOid, view, RowExclusiveLock))
        return false;
    route = route_of(trigger);  // the lock may have brought news
    return route->edges && route->edges->definition.relation == view;
}

struct Statement {
    ChangeBuffer* buffer;
    std::optional<EdgeReader> reader;  // without it, the changes are unknown
    graph::KeyKind kind;
    std::uint64_t stamp;
    Oid origin;
    bool stamps_every_row;
};
static_assert(std::is_trivially_destructible_v<Statement>);

Statement* begin_statement(const TriggerData& trigger, MemoryContext memory) {
    Relation leaf = trigger.tg_relation;
    std::shared_ptr<const Route> route = route_of(trigger.tg_trigger->tgoid);
    auto* statement = new (pg::call(MemoryContextAlloc, memory, sizeof(Statement))) Statement{};
    if (!OidIsValid(route->capture))
        return statement;

    if (own_changes().are_final)
        throw pg::Error(
            ERRCODE_FEATURE_NOT_SUPPORTED,
            "cannot change " + pg::quoted_name(RelationGetRelid(leaf)) + " this late in a commit",
            "Its dndtree index has logged the transaction's changes already.", {});
    // Its TRUNCATE calls no hook, so it must show in the catalog.
    if (IsLogicalWorker())
        pg::forget_new_storage(leaf);
    OwnChanges::ToIndex& changes = own_changes().by_capture[route->capture];
    changes.leaves.insert(RelationGetRelid(leaf));
    statement->buffer = &changes.buffer;
    if (leaf->rd_tableam == GetHeapamTableAmRoutine() &&
        hold_definition(trigger.tg_trigger->tgoid, route)) {
        statement->kind = route->edges->key_kind();
        statement->stamp = route->edges->stamp;
        statement->origin = route->origin;
        // No lock keeps a function from being replaced, so readers must see the old stamp.
        statement->stamps_every_row = route->edges->runs_user_code;
        const pg::UseContext use(memory);
        pg::call([&] { statement->reader.emplace(*route->edges, leaf); });
    }
    return statement;
}

void record(const Statement& statement, const TriggerData& trigger) {
    const bool is_delete = TRIGGER_FIRED_BY_DELETE(trigger.tg_event);
    const bool is_update = TRIGGER_FIRED_BY_UPDATE(trigger.tg_event);
    HeapTupleHeader row = (is_update ? trigger.tg_newtuple : trigger.tg_trigtuple)->t_data;

    // A row from COPY FREEZE is visible to every command, even earlier ones.
    if (!statement.reader || (!is_delete && HeapTupleHeaderXminFrozen(row))) {
        statement.buffer->add_stamp(unknown_changes, GetCurrentCommandId(false));
        return;
    }

    std::optional<graph::Edge> removed;
    std::optional<graph::Edge> added;
    if (is_delete || is_update)
        removed = statement.reader->read(trigger.tg_trigslot);
    if (!is_delete)
        added = statement.reader->read(is_update ? trigger.tg_newslot : trigger.tg_trigslot);

    // Earlier triggers may have run later commands, so ask the row which one wrote it.
    const CommandId command = is_delete ? HeapTupleHeaderGetCmax(row) : HeapTupleHeaderGetCmin(row);
    if (removed == added) {
        if (statement.stamps_every_row)
            statement.buffer->add_stamp(statement.stamp, command);
        return;
    }
    if (added) {
        statement.reader->check_lengths(*added);
        statement.buffer->add({*added, false, statement.origin}, statement.kind, statement.stamp,
                              command);
    }
    if (removed)
        statement.buffer->add({*removed, true, statement.origin}, statement.kind, statement.stamp,
                              command);
}

}  // namespace

// DDL that holds a view's lock may be waiting for our lock on its table.
std::unique_ptr<EdgeSource> source_served_by(const CaptureTrigger& capture) {
    for (const Definition& claim : definitions_for(capture)) {
        if (!pg::call(ConditionalLockRelationOid, claim.relation, AccessShareLock))
            continue;
        const pg::AtScopeEnd unlock([&] { UnlockRelationOid(claim.relation, AccessShareLock); });
        try {
            std::optional<Definition> definition = find_definition(claim.relation);
            if (definition && definition->name == claim.name &&
                table_of(claim.relation) == capture.table)
                return std::make_unique<EdgeSource>(std::move(*definition));
        } catch (const pg::Error&) {  // NOLINT(bugprone-empty-catch)
            // Queries report it. Writes go on.
        }
    }
    return nullptr;
}

void capture_row(const TriggerData& trigger, FmgrInfo& function) {
    if (function.fn_extra == nullptr)
        function.fn_extra = begin_statement(trigger, function.fn_mcxt);
    const auto& statement = *static_cast<const Statement*>(function.fn_extra);
    if (statement.buffer == nullptr)
        return;
    pg::call([&] { record(statement, trigger); });
    ++graph_change_count;
}

}  // namespace dnd
