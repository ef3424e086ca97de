#include "definition/edge_source.h"

#include "definition/refusals.h"
#include "definition/view_query.h"
#include "pg/catalog.h"
#include "pg/compat.h"

extern "C" {
#include <catalog/partition.h>
#include <catalog/pg_attrdef.h>
#include <catalog/pg_language.h>
#include <catalog/pg_rewrite.h>
#include <nodes/makefuncs.h>
#include <nodes/nodeFuncs.h>
#include <parser/parse_coerce.h>
}

#include <algorithm>
#include <utility>

namespace dnd {

namespace {

// Part of every stamp, so that a release that packs changes differently takes the
// older ones for a reason to build.
constexpr std::uint64_t log_format = 1;

struct ExpressionFacts {
    List* functions;
    bool checks_domain;
    bool makes_xml;
    bool may_cast_users_type;
    bool reads_whole_row;
};

// Built-in functions in SQL, such as the one behind text || anynonarray, cast their arguments to
// text. For a user's type, that cast may be a user's function.
void note_hidden_casts(Oid function, const List* arguments, ExpressionFacts& facts) {
    if (function >= FirstNormalObjectId)
        return;
    for (int i = 0; i < list_length(arguments); ++i) {
        const Oid type = getBaseType(exprType(static_cast<Node*>(list_nth(arguments, i))));
        if (type < FirstNormalObjectId ||
            pg::form_of<FormData_pg_proc>(pg::CachedRow(PROCOID, function).tuple()).prolang !=
                SQLlanguageId)
            continue;
        facts.may_cast_users_type = true;
        Oid cast = InvalidOid;
        if (find_coercion_pathway(TEXTOID, type, COERCION_EXPLICIT, &cast) == COERCION_PATH_FUNC)
            facts.functions = list_append_unique_oid(facts.functions, cast);
    }
}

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
    if (IsA(node, FuncExpr))
        note_hidden_casts(castNode(FuncExpr, node)->funcid, castNode(FuncExpr, node)->args, *facts);
    else if (IsA(node, OpExpr))
        note_hidden_casts(castNode(OpExpr, node)->opfuncid, castNode(OpExpr, node)->args, *facts);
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

struct VirtualColumns {
    Oid table;
    std::vector<RowVersion>& catalog_rows;  // gets those of the expressions that were used
};

// Rows hold no value for a virtual generated column, so its expression takes its place.
// NOLINTNEXTLINE(misc-no-recursion): a tree mutator
Node* expand_virtual_columns(Node* node, void* context) {
    if (node == nullptr || !IsA(node, Var))
        return pg::mutate_expression(node, expand_virtual_columns, context);
    const auto& [table, catalog_rows] = *static_cast<VirtualColumns*>(context);
    const Var& column = *castNode(Var, node);
    const pg::CachedRow attribute(ATTNUM, table, column.varattno);
    if (!attribute || !pg::is_virtual(pg::form_of<FormData_pg_attribute>(attribute.tuple())))
        return node;

    pg::CatalogScan defaults(AttrDefaultRelationId, AttrDefaultIndexId,
                             {pg::oid_is(Anum_pg_attrdef_adrelid, table)});
    HeapTuple row = defaults.next();
    while (pg::form_of<FormData_pg_attrdef>(row).adnum != column.varattno)
        row = defaults.next();
    catalog_rows.push_back(RowVersion::of(row));
    return pg::call([&] {
        bool is_null = false;
        const Datum stored =
            heap_getattr(row, Anum_pg_attrdef_adbin, defaults.descriptor(), &is_null);
        return applyRelabelType(static_cast<Node*>(stringToNode(TextDatumGetCString(stored))),
                                column.vartype, column.vartypmod, column.varcollid,
                                COERCE_IMPLICIT_CAST, -1, false);
    });
}

std::vector<Oid> distinct_tables(const std::vector<Branch>& branches) {
    std::vector<Oid> tables;
    for (const Branch& branch : branches) {
        if (std::find(tables.begin(), tables.end(), branch.table) == tables.end())
            tables.push_back(branch.table);
    }
    return tables;
}

// Such functions pass for immutable. But age() reads the connection's time zone, and AT TIME ZONE
// its abbreviations.
bool may_read_time_zone(Oid function) {
    Oid* types = nullptr;
    int count = 0;
    const Oid result = get_func_signature(function, &types, &count);
    const auto takes = [&](Oid type) { return std::count(types, types + count, type) > 0; };
    return (takes(TIMESTAMPTZOID) && result != BOOLOID) ||
           (takes(TEXTOID) && (result == TIMESTAMPTZOID || takes(TIMETZOID)));
}

}  // namespace

std::vector<Oid> tables_of(Oid relation) {
    if (checked_class_row(relation).relkind != RELKIND_VIEW)
        return {relation};
    const pg::OwnedContext scratch = pg::make_context(CurrentMemoryContext, "dndtree view");
    const pg::UseContext use(scratch.get());
    return distinct_tables(branches_of_view(pg::OpenRelation(relation, NoLock).get()));
}

std::vector<Oid> topmost_of(const std::vector<Oid>& tables) {
    std::vector<Oid> topmost = tables;
    std::erase_if(topmost, [&](Oid table) {
        if (!checked_class_row(table).relispartition)
            return false;
        const List* ancestors = pg::call(get_partition_ancestors, table);
        return std::any_of(tables.begin(), tables.end(),
                           [&](Oid other) { return list_member_oid(ancestors, other); });
    });
    return topmost;
}

EdgeSource::EdgeSource(Definition stored)
    : definition(std::move(stored)),
      memory_(pg::make_context(TopMemoryContext, "dndtree definition")) {
    const pg::UseContext use(memory_.get());
    if (checked_class_row(definition.relation).relkind == RELKIND_VIEW)
        read_view();
    else
        read_table();
    check_keys();
    tables = distinct_tables(branches);
    for (Branch& branch : branches) {
        VirtualColumns columns{branch.table, catalog_rows};
        branch.transform([&](Node* expression) {
            expression = pg::call(expand_virtual_columns, expression, &columns);
            note_functions(expression);
            return expression;
        });
    }

    Digest digest;
    for (const std::uint64_t word : std::initializer_list<std::uint64_t>{
             log_format, definition.trigger, static_cast<std::uint16_t>(definition.source),
             static_cast<std::uint16_t>(definition.target), static_cast<std::uint8_t>(key_type)})
        digest.add(word);
    for (const RowVersion& row : catalog_rows)
        digest.add(row.xmin);
    // A column can change between text and citext without a rewrite.
    if (foldings != Foldings{}) {
        for (const Folding folding : foldings)
            digest.add(static_cast<std::uint8_t>(folding));
    }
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
        if (column.attisdropped)
            throw mismatch("A key column has been dropped.");
        const std::optional<KeyType> its_family = key_type_of(column.atttypid);
        if (!its_family)
            throw mismatch(has_type() + ".");
        if (family && family != its_family)
            throw mismatch(has_type() + ", but the other end's keys are " + name_of(*family) + ".");
        if (OidIsValid(column.attcollation) &&
            !pg::call(get_collation_isdeterministic, column.attcollation))
            throw mismatch(has + "a nondeterministic collation.");
        family = its_family;
        foldings[number == definition.source ? 0 : 1] = folding_of(column.atttypid);
    }
    key_type = *family;
}

void EdgeSource::read_table() {
    const auto column = [&](AttrNumber number) {
        return pg::call([&] {
            Var* value = makeVar(1, number, InvalidOid, -1, InvalidOid, 0);
            get_atttypetypmodcoll(definition.relation, number, &value->vartype, &value->vartypmod,
                                  &value->varcollid);
            return reinterpret_cast<Node*>(value);
        });
    };
    Branch& branch = branches.emplace_back();
    branch.table = definition.relation;
    branch.table_owner = checked_class_row(branch.table).relowner;
    branch.source = column(definition.source);
    branch.target = column(definition.target);
}

void EdgeSource::read_view() {
    const pg::OpenRelation opened(definition.relation, NoLock);
    Relation view = opened.get();
    branches = branches_of_view(view, definition.source, definition.target);

    // The expressions run as a table's owner on every write, and whoever owns
    // the view can replace them.
    for (Branch& branch : branches) {
        branch.table_owner = checked_class_row(branch.table).relowner;
        if (!pg::call(has_privs_of_role, view->rd_rel->relowner, branch.table_owner))
            throw pg::Error(ERRCODE_INSUFFICIENT_PRIVILEGE,
                            "the owner of view " + pg::quoted_name(definition.relation) +
                                " must also own table " + pg::quoted_name(branch.table),
                            "The view's expressions run with the rights of the table's owner.",
                            "Change the view's owner with ALTER VIEW ... OWNER TO.");
    }
    if (!RelationHasSecurityInvoker(view))
        view_owner = view->rd_rel->relowner;

    pg::CatalogScan rules(RewriteRelationId, RewriteRelRulenameIndexId,
                          {pg::oid_is(Anum_pg_rewrite_ev_class, definition.relation),
                           pg::name_is(Anum_pg_rewrite_rulename, "_RETURN")});
    catalog_rows.push_back(RowVersion::of(rules.next()));
}

// CREATE OR REPLACE FUNCTION changes the graph as CREATE OR REPLACE VIEW does.
void EdgeSource::note_functions(Node* expression) {
    ExpressionFacts facts{};
    pg::call(gather_facts, expression, &facts);
    if (facts.reads_whole_row)
        refuse_view(definition.relation, "uses a system column or a whole row",
                    "Name the ordinary columns that it needs.");
    // XML passes for immutable, although it calls any type's output function.
    runs_user_code |= facts.checks_domain || facts.makes_xml || facts.may_cast_users_type;
    for (int i = 0; i < list_length(facts.functions); ++i) {
        const Oid function = functions.emplace_back(list_nth_oid(facts.functions, i));
        if (function < FirstNormalObjectId) {
            runs_user_code |= pg::call(may_read_time_zone, function);
            continue;
        }
        runs_user_code = true;
        catalog_rows.push_back(
            RowVersion::read(ProcedureRelationId, ProcedureOidIndexId, function));
    }
}

}  // namespace dnd
