// Event triggers, which let DDL treat an index's triggers as it would an index.
// No answer depends on them: if they do not fire, DDL or queries get an error.
#include "api/transaction.h"
#include "definition/triggers.h"
#include "pg/catalog.h"

extern "C" {
#include <catalog/dependency.h>
#include <catalog/pg_inherits.h>
#include <catalog/pg_trigger.h>
#include <commands/event_trigger.h>
#include <commands/tablecmds.h>
#include <commands/trigger.h>
}

#include <algorithm>
#include <initializer_list>

namespace dnd::api {
namespace {

const EventTriggerData& event_of(FunctionCallInfo fcinfo) {
    if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
        throw pg::Error(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED,
                        "function must be fired by an event trigger", {}, {});
    return *reinterpret_cast<const EventTriggerData*>(fcinfo->context);
}

// The statement, if it is an ALTER TABLE with one of these actions.
AlterTableStmt* alter_table_with(const EventTriggerData& event,
                                 std::initializer_list<AlterTableType> actions) {
    if (!IsA(event.parsetree, AlterTableStmt))
        return nullptr;
    auto* statement = castNode(AlterTableStmt, event.parsetree);
    for (int i = 0; i < list_length(statement->cmds); ++i) {
        const AlterTableType action = list_nth_node(AlterTableCmd, statement->cmds, i)->subtype;
        if (std::find(actions.begin(), actions.end(), action) != actions.end())
            return statement;
    }
    return nullptr;
}

// Checks ownership and takes the lock, as the statement itself does.
Oid lock_altered_table(AlterTableStmt* statement) {
    return pg::call([=] {
        return AlterTableLookupRelation(statement, AlterTableGetLockLevel(statement->cmds));
    });
}

// PostgreSQL will not change the type of a column that a trigger names, although a
// definition holds for any type. So its dependencies step aside for the statement.
void set_column_dependencies(const EventTriggerData& event, bool present) {
    AlterTableStmt* statement = alter_table_with(event, {AT_AlterColumnType});
    if (statement == nullptr || alter_table_with(event, {AT_DropColumn}) != nullptr)
        return;
    const Oid root = lock_altered_table(statement);
    if (!OidIsValid(root))
        return;
    const List* tables = pg::call(find_all_inheritors, root, AccessExclusiveLock, nullptr);
    for (int i = 0; i < list_length(tables); ++i) {
        const std::optional<Definition> found = find_definition(list_nth_oid(tables, i));
        if (!found)
            continue;
        pg::call([&] {
            deleteDependencyRecordsForSpecific(TriggerRelationId, found->trigger, DEPENDENCY_NORMAL,
                                               RelationRelationId, found->relation);
            const ObjectAddress trigger{TriggerRelationId, found->trigger, 0};
            for (const AttrNumber number : {found->source, found->target}) {
                const ObjectAddress column{RelationRelationId, found->relation, number};
                if (present)
                    recordDependencyOn(&trigger, &column, DEPENDENCY_NORMAL);
            }
            CommandCounterIncrement();
        });
    }
}

// ENABLE TRIGGER ALL would leave capture off under session_replication_role = replica.
void keep_capture_always_on(const EventTriggerData& event) {
    AlterTableStmt* statement =
        alter_table_with(event, {AT_EnableTrig, AT_EnableTrigAll, AT_EnableTrigUser});
    const Oid table = statement == nullptr ? InvalidOid : lock_altered_table(statement);
    if (!OidIsValid(table))
        return;
    for (const CaptureTrigger& capture : captures_on(table)) {
        if (capture.firing == TRIGGER_FIRES_ON_ORIGIN)
            enable_always(capture, statement->relation->inh);
    }
}

}  // namespace

SQL_FUNCTION(before_ddl) {
    const EventTriggerData& event = event_of(fcinfo);
    if (event.tag == CMDTAG_ALTER_TABLE)
        set_column_dependencies(event, false);
    else
        expect_drops();  // it may drop the extension, and after_drop() with it
    PG_RETURN_VOID();
}

SQL_FUNCTION(after_alter_table) {
    const EventTriggerData& event = event_of(fcinfo);
    pg::call(CommandCounterIncrement);
    set_column_dependencies(event, true);
    keep_capture_always_on(event);
    PG_RETURN_VOID();
}

// A definition that went with its view or column leaves its capture trigger behind.
// Whoever drops one by name, as pg_restore --clean does, will name the other too.
SQL_FUNCTION(after_drop) {
    const bool is_by_name = event_of(fcinfo).tag == CMDTAG_DROP_TRIGGER;
    for (const std::string& trigger : pg::select_column(
             "SELECT address_names[3] FROM pg_catalog.pg_event_trigger_dropped_objects() "
             "WHERE object_type OPERATOR(pg_catalog.=) 'trigger'::pg_catalog.text")) {
        if (!is_by_name)
            drop_unclaimed_captures(trigger);
        expect_drops();
    }
    PG_RETURN_VOID();
}

}  // namespace dnd::api
