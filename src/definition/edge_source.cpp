#include "definition/edge_source.h"

#include "pg/catalog.h"
#include "pg/compat.h"
#include "pg/sandbox.h"

extern "C" {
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

[[noreturn]] void refuse_view(Oid view, const std::string& what) {
    refuse_relation(view, ERRCODE_FEATURE_NOT_SUPPORTED, "The view " + what + ".");
}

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
    List* functions;  // those that are not built in
    bool checks_domain;
    bool reads_whole_row;
};

bool gather_facts(Node* node, void* context) {  // NOLINT(misc-no-recursion): a tree walker
    auto* facts = static_cast<ExpressionFacts*>(context);
    if (node == nullptr)
        return false;
    facts->checks_domain |= IsA(node, CoerceToDomain);
    facts->reads_whole_row |= IsA(node, Var) && castNode(Var, node)->varattno <= 0;
    const auto note = [](Oid function, void* list) {
        if (function >= FirstNormalObjectId)
            *static_cast<List**>(list) =
                list_append_unique_oid(*static_cast<List**>(list), function);
        return false;
    };
    check_functions_in_node(node, note, static_cast<void*>(&facts->functions));
    return pg::walk_expression(node, gather_facts, context);
}

void check_relation(Relation relation) {
    const Oid oid = RelationGetRelid(relation);
    const char kind = relation->rd_rel->relkind;
    if (kind == RELKIND_MATVIEW)
        refuse_relation(oid, ERRCODE_WRONG_OBJECT_TYPE, "Materialized views fire no triggers.");
    if (kind == RELKIND_FOREIGN_TABLE)
        refuse_relation(oid, ERRCODE_WRONG_OBJECT_TYPE, "Foreign tables can change unseen.");
    if (kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE && kind != RELKIND_VIEW)
        refuse_relation(oid, ERRCODE_WRONG_OBJECT_TYPE, "It is neither a table nor a view.");
    if (oid < FirstNormalObjectId)
        refuse_relation(oid, ERRCODE_WRONG_OBJECT_TYPE, "It belongs to the system.");
    if (relation->rd_rel->relpersistence == RELPERSISTENCE_TEMP)
        refuse_relation(oid, ERRCODE_FEATURE_NOT_SUPPORTED, "It is temporary.");
}

}  // namespace

void refuse_relation(Oid relation, int code, const std::string& reason) {
    throw pg::Error(code, "dndtree cannot index relation " + pg::quoted_name(relation), reason,
                    "Call dnd_create_index() on a table, a partitioned table, or a view of one "
                    "table with immutable expressions and an optional WHERE.");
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
    const pg::OpenRelation opened(relation, NoLock);
    check_relation(opened.get());
    if (opened->rd_rel->relkind != RELKIND_VIEW)
        return relation;
    const Query& query = *pg::call(get_view_query, opened.get());
    return rt_fetch(check_query_shape(relation, query), query.rtable)->relid;
}

EdgeSource::EdgeSource(Definition stored)
    : definition(std::move(stored)),
      table(table_of(definition.relation)),
      memory_(pg::make_context(TopMemoryContext, "dndtree definition")) {
    const pg::UseContext use(memory_.get());
    const pg::OpenRelation relation(definition.relation, NoLock);
    check_keys(relation.get());
    const pg::OpenRelation rows(table, AccessShareLock);
    check_relation(rows.get());
    table_owner = rows->rd_rel->relowner;
    if (is_view())
        read_view(relation.get());

    Digest digest;
    for (const std::uint64_t word : std::initializer_list<std::uint64_t>{
             log_format, definition.trigger, static_cast<std::uint16_t>(definition.source),
             static_cast<std::uint16_t>(definition.target), static_cast<std::uint8_t>(key_type)})
        digest.add(word);
    for (const RowVersion& row : catalog_rows)
        digest.add(row.xmin);
    stamp = digest.value | 1;
}

void EdgeSource::check_keys(Relation relation) {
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
        const FormData_pg_attribute& column = *TupleDescAttr(relation->rd_att, number - 1);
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
        if (column.attgenerated != '\0' && column.attgenerated != ATTRIBUTE_GENERATED_STORED)
            throw mismatch(has + "no stored value.");
        family = its_family;
        (number == definition.source ? source : target) = reinterpret_cast<Expr*>(pg::call(
            makeVar, 1, number, column.atttypid, column.atttypmod, column.attcollation, 0));
    }
    key_type = *family;
}

void EdgeSource::read_view(Relation view) {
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
    pg::call([&] {
        pull_varattnos(reinterpret_cast<Node*>(query->targetList), position, &columns_read);
        pull_varattnos(query->jointree->quals, position, &columns_read);
    });
    const auto output = [&](AttrNumber number) {
        return reinterpret_cast<Node*>(get_tle_by_resno(query->targetList, number)->expr);
    };
    for (const auto& [planned, written] : {std::pair(&source, output(definition.source)),
                                           std::pair(&target, output(definition.target)),
                                           std::pair(&filter, query->jointree->quals)}) {
        if (written == nullptr)
            continue;
        note_functions(written);
        *planned = plan(written, position);
    }
}

// CREATE OR REPLACE FUNCTION changes the graph as CREATE OR REPLACE VIEW does.
void EdgeSource::note_functions(Node* expression) {
    ExpressionFacts facts{};
    pg::call(gather_facts, expression, &facts);
    if (facts.reads_whole_row)
        refuse_view(definition.relation, "uses a system column or a whole row");
    runs_user_code |= facts.checks_domain || facts.functions != NIL;
    for (int i = 0; i < list_length(facts.functions); ++i) {
        if (const pg::CachedRow function(PROCOID, list_nth_oid(facts.functions, i)); function)
            catalog_rows.push_back(RowVersion::of(function.tuple()));
    }
}

// As for CREATE INDEX, mutability is judged after planning, which inlines
// functions such as the one behind text || integer.
Expr* EdgeSource::plan(Node* expression, int table_entry) const {
    Expr* planned = pg::call([&] {
        ChangeVarNodes(expression, table_entry, 1, 0);
        return pg::run_as(table_owner,
                          [&] { return expression_planner(reinterpret_cast<Expr*>(expression)); });
    });
    if (pg::call(contain_mutable_functions, reinterpret_cast<Node*>(planned)))
        refuse_view(definition.relation, "uses a function that is not IMMUTABLE, such as now()");
    return planned;
}

}  // namespace dnd
