// Creating, dropping, rebuilding and verifying an index.
#include "api/keys.h"
#include "api/open_graph.h"
#include "api/privileges.h"
#include "api/transaction.h"
#include "definition/trigger_setup.h"
#include "index/table_scan.h"
#include "pg/catalog.h"

extern "C" {
#include <catalog/pg_inherits.h>
#include <catalog/pg_language.h>
#include <catalog/pg_proc.h>
#include <commands/tablecmds.h>
#include <parser/parse_coerce.h>
#include <tcop/utility.h>
#include <utils/regproc.h>
}

#include <algorithm>
#include <set>

#include "graph/verifier.h"

namespace dnd::api {
namespace {

void begin_command(FunctionCallInfo fcinfo, const std::string& name) {
    pg::call(PreventCommandIfReadOnly, name.c_str());
    for (int i = 0; i < PG_NARGS(); ++i) {
        if (PG_ARGISNULL(i))
            throw pg::Error(
                ERRCODE_NULL_VALUE_NOT_ALLOWED,
                "argument " + std::to_string(i + 1) + " of " + name + " must not be null", {}, {});
    }
}

AttrNumber key_column(Oid relation, const char* name) {
    const AttrNumber column = pg::call(get_attnum, relation, name);
    if (column <= 0)
        throw pg::Error(ERRCODE_UNDEFINED_COLUMN,
                        "column \"" + std::string(name) + "\" of relation " +
                            pg::quoted_name(relation) + " does not exist",
                        {},
                        "Name the key columns, as in dnd_create_index(edges, source_column => "
                        "'from_id', target_column => 'to_id').");
    return column;
}

// A statement that is under way has settled which triggers it fires.
void refuse_if_in_use(Oid table, const char* verb) {
    const List* tables = pg::call(find_all_inheritors, table, ShareRowExclusiveLock, nullptr);
    for (int i = 0; i < list_length(tables); ++i)
        pg::call(CheckTableNotInUse, pg::OpenRelation(list_nth_oid(tables, i), NoLock).get(), verb);
}

// The locks wait for the tables' writers and keep new ones out. Returns the topmost tables.
std::vector<Oid> lock_tables_of(Oid relation, const char* verb) {
    lock_as_owner(relation, ShareRowExclusiveLock);
    const std::vector<Oid> tables = tables_of(relation);
    for (const Oid table : tables) {
        lock_as_owner(table, ShareRowExclusiveLock);
        refuse_if_in_use(table, verb);
    }
    return topmost_of(tables);
}

// Whether the function's body is a string that needs the caller's search_path to find operators
// for its arguments. Without it, citext quietly gets those of text.
bool relies_on_search_path(Oid function) {
    const pg::CachedRow row(PROCOID, function);
    const auto& form = pg::form_of<FormData_pg_proc>(row.tuple());
    return pg::call([&] {
        bool has_no_settings = false;
        const Datum settings =
            SysCacheGetAttr(PROCOID, row.tuple(), Anum_pg_proc_proconfig, &has_no_settings);
        const auto is_cast_to_text = [](Oid type) {
            const Oid base_type = getBaseType(type);
            return base_type >= FirstNormalObjectId && IsBinaryCoercible(base_type, TEXTOID);
        };
        return form.prolang != ClanguageId && form.prolang != INTERNALlanguageId &&
               heap_attisnull(row.tuple(), Anum_pg_proc_prosqlbody, nullptr) &&
               std::any_of(form.proargtypes.values, form.proargtypes.values + form.pronargs,
                           is_cast_to_text) &&
               (has_no_settings ||
                strstr(OidOutputFunctionCall(F_ARRAY_OUT, settings), "search_path=") == nullptr);
    });
}

void warn_of_search_path(Oid function) {
    ereport(
        WARNING,
        errmsg("function %s may give the dndtree index other results than it gives a query",
               format_procedure(function)),
        errdetail("It runs with pg_catalog alone in search_path, where its argument has the "
                  "operators of type text."),
        errhint("Run ALTER FUNCTION %s SET search_path FROM CURRENT;", format_procedure(function)));
}

void install_and_build(const Definition& definition, const std::vector<Oid>& tables,
                       FunctionCallInfo fcinfo) {
    const EdgeSource checked(definition);
    for (const Oid function : std::set(checked.functions.begin(), checked.functions.end())) {
        if (relies_on_search_path(function))
            pg::call(warn_of_search_path, function);
    }
    install_triggers(definition, tables, pg::call(get_func_namespace, fcinfo->flinfo->fn_oid));
    Index::of(definition.relation).build_for_commit();
}

}  // namespace

SQL_FUNCTION(create_index) {
    begin_command(fcinfo, "dnd_create_index()");
    const Oid relation = PG_GETARG_OID(0);
    const std::vector<Oid> tables = lock_tables_of(relation, "index");
    if (find_definition(relation))
        throw pg::Error(ERRCODE_DUPLICATE_OBJECT,
                        "relation " + pg::quoted_name(relation) + " already has a dndtree index",
                        {},
                        "To replace it, first " + pg::call_on("dnd_drop_index", relation) +
                            " For another graph over the same table, index a view.");

    Definition definition;
    definition.relation = relation;
    definition.source = key_column(relation, PG_GETARG_NAME(1)->data);
    definition.target = key_column(relation, PG_GETARG_NAME(2)->data);
    definition.two_edge = PG_GETARG_BOOL(3);
    definition.parallel_edges = PG_GETARG_BOOL(4);
    if (definition.source == definition.target)
        throw pg::Error(ERRCODE_INVALID_PARAMETER_VALUE,
                        "the two ends of an edge of " + pg::quoted_name(relation) +
                            " must be different columns",
                        {}, "Give dnd_create_index() a source_column and another target_column.");
    install_and_build(definition, tables, fcinfo);
    PG_RETURN_VOID();
}

SQL_FUNCTION(reindex) {
    begin_command(fcinfo, "dnd_reindex()");
    const Oid relation = PG_GETARG_OID(0);
    lock_as_owner(relation, ShareRowExclusiveLock);
    const std::optional<Definition> definition = find_definition(relation);
    if (!definition)
        refuse_missing_index(relation);
    install_and_build(*definition, lock_tables_of(relation, "reindex"), fcinfo);
    PG_RETURN_VOID();
}

SQL_FUNCTION(drop_index) {
    const bool if_exists = !PG_ARGISNULL(1) && PG_GETARG_BOOL(1);
    if (if_exists && PG_ARGISNULL(0))  // from to_regclass()
        PG_RETURN_VOID();
    begin_command(fcinfo, "dnd_drop_index()");
    const Oid relation = PG_GETARG_OID(0);
    lock_as_owner(relation, AccessExclusiveLock);
    const std::optional<Definition> definition = find_definition(relation);
    if (!definition && !if_exists)
        refuse_missing_index(relation);
    if (!definition) {
        const std::string name = pg::quoted_name(relation);
        pg::call([&] {
            ereport(NOTICE, errmsg("relation %s has no dndtree index, skipping", name.c_str()));
        });
        PG_RETURN_VOID();
    }
    for (const CaptureTrigger& capture : captures_of(*definition)) {
        lock_as_owner(capture.table, AccessExclusiveLock);
        refuse_if_in_use(capture.table, "drop the index of");
    }
    drop_triggers(*definition);
    expect_drops();
    PG_RETURN_VOID();
}

SQL_FUNCTION(verify) {
    const HeldGraph open(PG_GETARG_OID(0), Index::Use::scan);
    const KeyWriter write(open, TEXTOID);
    try {
        graph::Verifier verifier(*open.graph, [&](const graph::Key& key) -> std::string {
            const Datum value = write(key);
            return pg::call([=] { return quote_literal_cstr(TextDatumGetCString(value)); });
        });
        Snapshot snapshot = callers_snapshot();
        const Layout& layout = *open.held->layout;
        each_edge(layout, layout.leaves, snapshot, snapshot->curcid,
                  [&](Oid /*leaf*/, const graph::Edge& edge) { verifier.add_row(edge); });
        verifier.finish();
    } catch (const graph::Corruption& difference) {
        throw pg::Error(ERRCODE_INDEX_CORRUPTED,
                        "the dndtree index on " + pg::quoted_name(open.relation) +
                            " is wrong: " + difference.what(),
                        {}, "Rebuild it with " + pg::call_on("dnd_reindex", open.relation));
    }
    PG_RETURN_BOOL(true);
}

}  // namespace dnd::api
