// Event triggers, which let DDL treat an index's triggers as it would an index.
// No answer depends on them: if they do not fire, DDL or queries get an error.
#include "api/transaction.h"
#include "definition/partition_triggers.h"
#include "definition/trigger_setup.h"
#include "index/partitions.h"
#include "pg/catalog.h"
#include "pg/compat.h"

extern "C" {
#include <catalog/dependency.h>
#include <catalog/pg_inherits.h>
#include <catalog/pg_trigger.h>
#include <commands/event_trigger.h>
#include <commands/tablecmds.h>
#include <commands/trigger.h>
#include <plpgsql.h>
}

#include <algorithm>
#include <cstring>
#include <initializer_list>
#include <vector>

namespace dnd::api {
namespace {

// The statement's actions of these kinds, if it is an ALTER TABLE.
std::vector<const AlterTableCmd*> actions_in(const Node* statement,
                                             std::initializer_list<AlterTableType> kinds) {
    std::vector<const AlterTableCmd*> found;
    const List* actions = IsA(statement, AlterTableStmt)
                              ? reinterpret_cast<const AlterTableStmt*>(statement)->cmds
                              : NIL;
    for (int i = 0; i < list_length(actions); ++i) {
        const auto* action = list_nth_node(AlterTableCmd, actions, i);
        if (std::find(kinds.begin(), kinds.end(), action->subtype) != kinds.end())
            found.push_back(action);
    }
    return found;
}

// Takes no lock and checks no privilege.
Oid relation_named(const RangeVar* name) {
    return pg::call([=] { return RangeVarGetRelid(name, NoLock, true); });
}

// By the end of an ALTER TABLE, its name may mean another table: the statement can run any
// function, and so change the search path. InvalidOid if IF EXISTS found none.
Oid altered_relation() {
    const std::vector<std::string> oids = pg::select_column(
        "SELECT objid FROM pg_catalog.pg_event_trigger_ddl_commands() "
        "WHERE classid OPERATOR(pg_catalog.=) 'pg_catalog.pg_class'::pg_catalog.regclass "
        "AND command_tag OPERATOR(pg_catalog.=) ANY ('{ALTER TABLE, ALTER TYPE}')");
    return oids.empty() ? InvalidOid : static_cast<Oid>(std::stoul(oids.front()));
}

// The tables whose columns change with those of a table or composite type.
std::vector<Oid> tables_shaped_by(Oid relation) {
    std::vector<Oid> tables;
    const auto add_with_children = [&](Oid table) {
        const List* all = pg::call(find_all_inheritors, table, NoLock, nullptr);
        for (int i = 0; i < list_length(all); ++i)
            tables.push_back(list_nth_oid(all, i));
    };
    add_with_children(relation);
    if (pg::call(get_rel_relkind, relation) == RELKIND_COMPOSITE_TYPE) {
        pg::CatalogScan typed(
            RelationRelationId, InvalidOid,
            {pg::oid_is(Anum_pg_class_reloftype, pg::call(get_rel_type_id, relation))});
        while (HeapTuple table = typed.next())
            add_with_children(pg::form_of<FormData_pg_class>(table).oid);
    }
    return tables;
}

Oid partition_in(const AlterTableCmd* action) {
    return relation_named(castNode(PartitionCmd, action->def)->name);
}

// PostgreSQL will not change the type of a column that a trigger names, although a definition
// holds for any type. So its dependency on such a column is taken out for the statement. The
// other column keeps its own, as the same statement may drop it.
void set_column_dependencies(Oid root, const std::vector<const AlterTableCmd*>& set_aside) {
    for (const Oid table : tables_shaped_by(root)) {
        const std::optional<Definition> found = find_definition(table);
        if (!found)
            continue;
        pg::call([&] {
            LockRelationOid(found->relation, AccessExclusiveLock);  // as the statement will
            deleteDependencyRecordsForSpecific(TriggerRelationId, found->trigger, DEPENDENCY_NORMAL,
                                               RelationRelationId, found->relation);
            const ObjectAddress trigger{TriggerRelationId, found->trigger, 0};
            for (const AttrNumber number : {found->source, found->target}) {
                const ObjectAddress column{RelationRelationId, found->relation, number};
                if (std::none_of(set_aside.begin(), set_aside.end(), [&](const auto* action) {
                        return get_attnum(found->relation, action->name) == number;
                    }))
                    recordDependencyOn(&trigger, &column, DEPENDENCY_NORMAL);
            }
            CommandCounterIncrement();
        });
    }
}

// The tables that a DROP TABLE or DETACH PARTITION names, if it is their owner's.
std::vector<Oid> departing_tables(const Node* statement) {
    std::vector<Oid> tables;
    const auto add = [&](const RangeVar* name) {
        const Oid table = relation_named(name);
        if (pg::class_row(table) && pg::call(pg::owns_relation, table, GetUserId()))
            tables.push_back(table);
    };
    for (const AlterTableCmd* action : actions_in(statement, {AT_DetachPartition}))
        add(castNode(PartitionCmd, action->def)->name);
    const List* names =
        IsA(statement, DropStmt) ? reinterpret_cast<const DropStmt*>(statement)->objects : NIL;
    for (int i = 0; i < list_length(names); ++i)
        add(pg::call(makeRangeVarFromNameList, list_nth_node(List, names, i)));
    return tables;
}

void before_command(const EventTriggerData& event) {
    if (event.tag == CMDTAG_DROP_TABLE || event.tag == CMDTAG_ALTER_TABLE)
        log_departures(departing_tables(event.parsetree));
    if (event.tag == CMDTAG_DROP_TABLE)
        return;
    if (event.tag != CMDTAG_ALTER_TABLE && event.tag != CMDTAG_ALTER_TYPE) {
        expect_drops();  // it may drop the extension, and these triggers with it
        return;
    }
    for (const AlterTableCmd* action : actions_in(event.parsetree, {AT_AttachPartition}))
        before_attach(relation_named(castNode(AlterTableStmt, event.parsetree)->relation),
                      partition_in(action));
    const auto type_changes = actions_in(event.parsetree, {AT_AlterColumnType});
    if (type_changes.empty())
        return;
    // This checks ownership and takes the lock, as the statement itself is about to.
    auto* statement = castNode(AlterTableStmt, event.parsetree);
    const Oid table = pg::call(AlterTableLookupRelation, statement, AccessExclusiveLock);
    if (OidIsValid(table))
        set_column_dependencies(table, type_changes);
}

// CREATE TRIGGER and ENABLE TRIGGER would leave capture off under session_replication_role =
// replica. Both hold the lock that this needs.
void keep_capture_always_on(Oid table, bool with_partitions) {
    for (const CaptureTrigger& capture : captures_on(table)) {
        if (capture.firing == TRIGGER_FIRES_ON_ORIGIN)
            enable_always(capture, with_partitions);
    }
}

void after_command(const EventTriggerData& event) {
    pg::call(CommandCounterIncrement);
    if (IsA(event.parsetree, CreateTrigStmt)) {
        const auto* statement = castNode(CreateTrigStmt, event.parsetree);
        if (has_index_prefix(statement->trigname))
            keep_capture_always_on(relation_named(statement->relation), true);
        return;
    }
    const bool changes_type = !actions_in(event.parsetree, {AT_AlterColumnType}).empty();
    const bool enables =
        !actions_in(event.parsetree, {AT_EnableTrig, AT_EnableTrigAll, AT_EnableTrigUser}).empty();
    const auto detaches =
        actions_in(event.parsetree, {AT_DetachPartition, AT_DetachPartitionFinalize});
    const Oid table =
        changes_type || enables || !detaches.empty() ? altered_relation() : InvalidOid;
    if (!OidIsValid(table))
        return;
    if (changes_type)
        set_column_dependencies(table, {});
    if (enables)
        keep_capture_always_on(table, castNode(AlterTableStmt, event.parsetree)->relation->inh);
    for (const AlterTableCmd* action : detaches)
        after_detach(table, partition_in(action));
}

// A definition that went with its view or column leaves its capture trigger behind.
// Whoever drops one by name, as pg_restore --clean does, will name the other too.
void after_drop(const EventTriggerData& event) {
    for (const std::string& trigger : pg::select_column(
             "SELECT address_names[3] FROM pg_catalog.pg_event_trigger_dropped_objects() "
             "WHERE object_type OPERATOR(pg_catalog.=) 'trigger'::pg_catalog.text")) {
        if (!has_index_prefix(trigger))
            continue;
        if (event.tag != CMDTAG_DROP_TRIGGER)
            drop_unclaimed_captures(trigger, pg::Wait::no);
        expect_drops();
    }
}

void follow(const EventTriggerData& event) {
    if (std::strcmp(event.event, "ddl_command_start") == 0)
        before_command(event);
    else if (std::strcmp(event.event, "ddl_command_end") == 0)
        after_command(event);
    else if (std::strcmp(event.event, "sql_drop") == 0)
        after_drop(event);
}

Datum follow_call(FunctionCallInfo fcinfo) {
    if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
        throw pg::Error(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED,
                        "function must be fired by an event trigger", {}, {});
    follow(*reinterpret_cast<const EventTriggerData*>(fcinfo->context));
    PG_RETURN_VOID();
}

PLpgSQL_plugin** installed_plugin() {
    return reinterpret_cast<PLpgSQL_plugin**>(find_rendezvous_variable("PLpgSQL_plugin"));
}

PLpgSQL_plugin our_plugin;
PLpgSQL_plugin* other_plugin = nullptr;

void after_plpgsql_statement(PLpgSQL_execstate* state, PLpgSQL_stmt* statement) {
    *installed_plugin() = other_plugin;
    if (state->evtrigdata != nullptr)
        pg::boundary([=] { follow(*state->evtrigdata); });
    if (other_plugin != nullptr && other_plugin->stmt_end != nullptr)
        other_plugin->stmt_end(state, statement);
}

}  // namespace

// The event triggers are in PL/pgSQL, so that DDL still works when the library is missing. That
// language cannot pass on the command's parse tree, but shows it to a plugin. So this installs
// one until the end of the statement that calls it.
SQL_FUNCTION(follow_ddl) {
    PLpgSQL_plugin*& installed = *pg::call(installed_plugin);
    if (installed != &our_plugin) {
        other_plugin = installed;
        our_plugin = other_plugin != nullptr ? *other_plugin : PLpgSQL_plugin{};
        our_plugin.stmt_end = after_plpgsql_statement;
        installed = &our_plugin;
    }
    PG_RETURN_VOID();
}

SQL_FUNCTION(load) {
    PG_RETURN_VOID();
}

// The event triggers of 0.1.0, until the extension is updated.

SQL_FUNCTION(before_ddl) {
    return follow_call(fcinfo);
}

SQL_FUNCTION(after_alter_table) {
    return follow_call(fcinfo);
}

SQL_FUNCTION(after_drop) {
    return follow_call(fcinfo);
}

}  // namespace dnd::api
