#include "definition/edge_source.h"

#include "pg/catalog.h"
#include "pg/compat.h"

extern "C" {
#include <catalog/pg_attrdef.h>
#include <catalog/pg_rewrite.h>
#include <nodes/makefuncs.h>
#include <nodes/nodeFuncs.h>
#include <optimizer/optimizer.h>
#include <parser/parsetree.h>
#include <rewrite/rewriteHandler.h>
#include <rewrite/rewriteManip.h>
}

#include <utility>

namespace dnd {

namespace {

// Part of every stamp, so that a release that packs changes differently takes the
// older ones for a reason to build.
constexpr std::uint64_t log_format = 1;

// Returns the position of its one table in the range table.
int check_query_shape(Oid view, const Query& query) {
    const std::pair<bool, const char*> obstacles[] = {
        {query.setOperations != nullptr, "UNION, INTERSECT or EXCEPT"},
        {query.cteList != NIL, "WITH"},
        {query.hasSubLinks, "a subquery"},
        {query.hasAggs, "an aggregate"},
        {query.groupClause != NIL || query.groupingSets != NIL || query.havingQual != nullptr,
         "GROUP BY or HAVING"},
        {query.hasWindowFuncs, "a window function"},
        {query.hasTargetSRFs, "a set-returning function"},
        {query.distinctClause != NIL, "DISTINCT"},
        {query.limitCount != nullptr || query.limitOffset != nullptr, "LIMIT or OFFSET"},
        {query.rowMarks != NIL, "a locking clause"},
    };
    for (const auto& [is_used, what] : obstacles) {
        if (is_used)
            refuse_view(view, std::string("uses ") + what);
    }
    const List* from = query.jointree->fromlist;
    if (from == NIL)
        refuse_view(view, "reads no table");
    if (list_length(from) > 1 || !IsA(linitial(from), RangeTblRef))
        refuse_view(view, "uses a join");

    const int position = linitial_node(RangeTblRef, from)->rtindex;
    const RangeTblEntry* entry = rt_fetch(position, query.rtable);
    if (entry->rtekind == RTE_SUBQUERY)
        refuse_view(view, "uses a subquery");
    if (entry->rtekind != RTE_RELATION ||
        (entry->relkind != RELKIND_RELATION && entry->relkind != RELKIND_PARTITIONED_TABLE))
        refuse_view(view, "reads something other than a table");
    if (entry->tablesample != nullptr)
        refuse_view(view, "uses TABLESAMPLE");
    if (!entry->inh && entry->relkind == RELKIND_PARTITIONED_TABLE)
        refuse_view(view, "reads ONLY a partitioned table");
    return position;
}

struct ExpressionFacts {
    List* functions;
    bool checks_domain;
    bool makes_xml;
    bool reads_whole_row;
};

bool gather_facts(Node* node, void* context) {  // NOLINT(misc-no-recursion): a tree walker
    auto* facts = static_cast<ExpressionFacts*>(context);
    if (node == nullptr)
        return false;
    facts->checks_domain |= IsA(node, CoerceToDomain);
    facts->makes_xml |= IsA(node, XmlExpr);
    facts->reads_whole_row |= IsA(node, Var) && castNode(Var, node)->varattno <= 0;
    const auto note = [](Oid function, void* list) {
        *static_cast<List**>(list) = list_append_unique_oid(*static_cast<List**>(list), function);
        return false;
    };
    check_functions_in_node(node, note, static_cast<void*>(&facts->functions));
    return pg::walk_expression(node, gather_facts, context);
}

FormData_pg_class checked_class_row(Oid oid) {
    const std::optional<FormData_pg_class> row = pg::class_row(oid);
    if (!row)
        throw pg::Error(ERRCODE_UNDEFINED_TABLE,
                        "relation " + pg::quoted_name(oid) + " does not exist", {}, {});
    const char kind = row->relkind;
    if (kind == RELKIND_MATVIEW)
        refuse_relation(oid, ERRCODE_WRONG_OBJECT_TYPE, "Materialized views fire no triggers.");
    if (kind == RELKIND_FOREIGN_TABLE)
        refuse_relation(oid, ERRCODE_WRONG_OBJECT_TYPE, "Foreign tables can change unseen.");
    if (kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE && kind != RELKIND_VIEW)
        refuse_relation(oid, ERRCODE_WRONG_OBJECT_TYPE, "It is neither a table nor a view.");
    if (oid < FirstNormalObjectId)
        refuse_relation(oid, ERRCODE_WRONG_OBJECT_TYPE, "It belongs to the system.");
    if (row->relpersistence == RELPERSISTENCE_TEMP)
        refuse_relation(oid, ERRCODE_FEATURE_NOT_SUPPORTED, "It is temporary.");
    return *row;
}

}  // namespace

void refuse_relation(Oid relation, int code, const std::string& reason) {
    throw pg::Error(code, "dndtree cannot index relation " + pg::quoted_name(relation), reason,
                    "Call dnd_create_index() on a table, a partitioned table, or a view of one "
                    "table with immutable expressions and an optional WHERE.");
}

void refuse_view(Oid view, const std::string& what) {
    refuse_relation(view, ERRCODE_FEATURE_NOT_SUPPORTED, "The view " + what + ".");
}

std::optional<KeyType> key_type_of(Oid type) {
    switch (pg::call(getBaseType, type)) {
        case INT2OID:
        case INT4OID:
        case INT8OID:
            return KeyType::integer;
        case TEXTOID:
        case VARCHAROID:
            return KeyType::text;
        case UUIDOID:
            return KeyType::uuid;
        default:
            return std::nullopt;
    }
}

const char* name_of(KeyType type) {
    constexpr const char* names[] = {"bigint", "text", "uuid"};
    return names[static_cast<int>(type)];
}

Oid table_of(Oid relation) {
    if (checked_class_row(relation).relkind != RELKIND_VIEW)
        return relation;
    const pg::OpenRelation opened(relation, NoLock);
    const Query& query = *pg::call(get_view_query, opened.get());
    return rt_fetch(check_query_shape(relation, query), query.rtable)->relid;
}

EdgeSource::EdgeSource(Definition stored)
    : definition(std::move(stored)),
      table(table_of(definition.relation)),
      memory_(pg::make_context(TopMemoryContext, "dndtree definition")) {
    const pg::UseContext use(memory_.get());
    check_keys();
    table_owner = checked_class_row(table).relowner;
    if (is_view())
        read_view();
    for (Node** expression : {&source, &target, &filter}) {
        *expression = pg::call(expand_virtual_columns, *expression, this);
        note_functions(*expression);
    }

    Digest digest;
    for (const std::uint64_t word : std::initializer_list<std::uint64_t>{
             log_format, definition.trigger, static_cast<std::uint16_t>(definition.source),
             static_cast<std::uint16_t>(definition.target), static_cast<std::uint8_t>(key_type)})
        digest.add(word);
    for (const RowVersion& row : catalog_rows)
        digest.add(row.xmin);
    stamp = digest.value | 1;
}

void EdgeSource::check_keys() {
    const auto mismatch = [&](const std::string& detail) {
        return pg::Error(ERRCODE_DATATYPE_MISMATCH,
                         "relation " + pg::quoted_name(definition.relation) +
                             " has key columns that dndtree cannot index",
                         detail,
                         "Both ends must be integers, text or uuid. Call dnd_create_index() on a "
                         "view that converts them.");
    };
    std::optional<KeyType> family;
    for (const AttrNumber number : {definition.source, definition.target}) {
        const pg::CachedRow row(ATTNUM, definition.relation, number);
        const auto& column = pg::form_of<FormData_pg_attribute>(row.tuple());
        const std::string has = "Column \"" + std::string(NameStr(column.attname)) + "\" has ";
        const auto has_type = [&] {
            return has + "type " + pg::call(format_type_be, column.atttypid);
        };
        const std::optional<KeyType> its_family = key_type_of(column.atttypid);
        if (!its_family)
            throw mismatch(has_type() + ".");
        if (family && family != its_family)
            throw mismatch(has_type() + ", but the other end's keys are " + name_of(*family) + ".");
        if (OidIsValid(column.attcollation) &&
            !pg::call(get_collation_isdeterministic, column.attcollation))
            throw mismatch(has + "a nondeterministic collation.");
        family = its_family;
        (number == definition.source ? source : target) = reinterpret_cast<Node*>(pg::call(
            makeVar, 1, number, column.atttypid, column.atttypmod, column.attcollation, 0));
    }
    key_type = *family;
}

void EdgeSource::read_view() {
    const pg::OpenRelation opened(definition.relation, NoLock);
    Relation view = opened.get();

    // The expressions run as the table's owner on every write, and whoever owns
    // the view can replace them.
    if (!pg::call(has_privs_of_role, view->rd_rel->relowner, table_owner))
        throw pg::Error(ERRCODE_INSUFFICIENT_PRIVILEGE,
                        "the owner of view " + pg::quoted_name(definition.relation) +
                            " must also own table " + pg::quoted_name(table),
                        "The view's expressions run with the rights of the table's owner.",
                        "Change the view's owner with ALTER VIEW ... OWNER TO.");
    if (!RelationHasSecurityInvoker(view))
        view_owner = view->rd_rel->relowner;

    pg::CatalogScan rules(RewriteRelationId, RewriteRelRulenameIndexId,
                          {pg::oid_is(Anum_pg_rewrite_ev_class, definition.relation),
                           pg::name_is(Anum_pg_rewrite_rulename, "_RETURN")});
    catalog_rows.push_back(RowVersion::of(rules.next()));

    auto* query =
        static_cast<Query*>(pg::call([&] { return copyObjectImpl(get_view_query(view)); }));
    const int position = check_query_shape(definition.relation, *query);
    const auto output = [&](AttrNumber number) {
        return reinterpret_cast<Node*>(get_tle_by_resno(query->targetList, number)->expr);
    };
    pg::call([&] {
        for (Node* part : {reinterpret_cast<Node*>(query->targetList), query->jointree->quals}) {
            ChangeVarNodes(part, position, 1, 0);
            pull_varattnos(part, 1, &columns_read);
        }
        source = output(definition.source);
        target = output(definition.target);
        filter = query->jointree->quals;
    });
}

// Rows hold no value for a virtual generated column, so its expression takes its place.
// NOLINTNEXTLINE(misc-no-recursion): a tree mutator
Node* EdgeSource::expand_virtual_columns(Node* node, void* edges) {
    if (node == nullptr || !IsA(node, Var))
        return pg::mutate_expression(node, expand_virtual_columns, edges);
    auto& self = *static_cast<EdgeSource*>(edges);
    const Var& column = *castNode(Var, node);
    const pg::CachedRow attribute(ATTNUM, self.table, column.varattno);
    if (!attribute || !pg::is_virtual(pg::form_of<FormData_pg_attribute>(attribute.tuple())))
        return node;

    pg::CatalogScan defaults(AttrDefaultRelationId, AttrDefaultIndexId,
                             {pg::oid_is(Anum_pg_attrdef_adrelid, self.table)});
    HeapTuple row = defaults.next();
    while (pg::form_of<FormData_pg_attrdef>(row).adnum != column.varattno)
        row = defaults.next();
    self.catalog_rows.push_back(RowVersion::of(row));
    return pg::call([&] {
        bool is_null = false;
        const Datum stored =
            heap_getattr(row, Anum_pg_attrdef_adbin, defaults.descriptor(), &is_null);
        return applyRelabelType(static_cast<Node*>(stringToNode(TextDatumGetCString(stored))),
                                column.vartype, column.vartypmod, column.varcollid,
                                COERCE_IMPLICIT_CAST, -1, false);
    });
}

// CREATE OR REPLACE FUNCTION changes the graph as CREATE OR REPLACE VIEW does.
void EdgeSource::note_functions(Node* expression) {
    ExpressionFacts facts{};
    pg::call(gather_facts, expression, &facts);
    if (facts.reads_whole_row)
        refuse_view(definition.relation, "uses a system column or a whole row");
    // XML passes for immutable, although it calls any type's output function.
    runs_user_code |= facts.checks_domain || facts.makes_xml;
    for (int i = 0; i < list_length(facts.functions); ++i) {
        const Oid function = functions.emplace_back(list_nth_oid(facts.functions, i));
        if (function < FirstNormalObjectId)
            continue;
        runs_user_code = true;
        catalog_rows.push_back(
            RowVersion::read(ProcedureRelationId, ProcedureOidIndexId, function));
    }
}

}  // namespace dnd
