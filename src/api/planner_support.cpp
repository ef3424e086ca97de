// Tells the planner how large a component is, and lets a b-tree on `key` serve the filter
// connected(edges, u, key). The index condition is key = ANY (the members of u's component).
// They are listed when the plan runs, and the filter is still checked, so no answer rests on what
// the graph was like when the plan was made.
#include "api/default_graph.h"
#include "api/estimates.h"
#include "api/keys.h"
#include "pg/compat.h"

extern "C" {
#include <catalog/pg_am.h>
#include <nodes/makefuncs.h>
#include <nodes/supportnodes.h>
#include <optimizer/cost.h>
#include <optimizer/optimizer.h>
#include <optimizer/paths.h>
#include <optimizer/planmain.h>
#include <parser/parse_coerce.h>
#include <utils/selfuncs.h>
}

#include <algorithm>
#include <array>
#include <cmath>
#include <initializer_list>

namespace dnd::api {
namespace {

// Fetching a member's row by a b-tree takes as long as filtering so many rows of a scan.
constexpr double rows_per_member = 10;

// So few members are always worth listing.
constexpr double few_members = 32;

// Inside pg::call(). One that is in the same schema as the support function.
Oid internal_function(FunctionCallInfo support, const char* name,
                      std::initializer_list<Oid> types) {
    return GetSysCacheOid3(
        PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
        PointerGetDatum(buildoidvector(types.begin(), static_cast<int>(types.size()))),
        ObjectIdGetDatum(get_func_namespace(support->flinfo->fn_oid)));
}

Node* without_relabeling(Node* expression) {
    while (IsA(expression, RelabelType))
        expression = reinterpret_cast<Node*>(castNode(RelabelType, expression)->arg);
    return expression;
}

// The arguments of connected() or two_edge_connected(), or of their internal twins.
struct Filter {
    explicit Filter(const List* arguments) : first_key(list_length(arguments) - 2) {
        for (std::size_t i = 0; i < keys.size(); ++i)
            keys[i] = static_cast<Node*>(list_nth(arguments, first_key + static_cast<int>(i)));
        Node* first = static_cast<Node*>(linitial(arguments));
        const bool is_default = IsA(first, Const) && !castNode(Const, first)->constisnull &&
                                castNode(Const, first)->constvalue == ObjectIdGetDatum(InvalidOid);
        edges = first_key == 0 || is_default ? nullptr : first;
    }

    // Inside pg::call(). The internal functions take 0 for the default graph.
    Node* edges_argument() const {
        return edges != nullptr ? edges
                                : reinterpret_cast<Node*>(makeConst(REGCLASSOID, -1, InvalidOid,
                                                                    sizeof(Oid), 0, false, true));
    }

    // Undoes what keep_narrow_columns() did to a key.
    Node* widened(std::size_t key) const {
        return pg::call([&] {
            const Oid type = exprType(keys[key]);
            const Oid base_type = getBaseType(type);
            return base_type != INT2OID && base_type != INT4OID
                       ? keys[key]
                       : coerce_to_target_type(nullptr, keys[key], type, INT8OID, -1,
                                               COERCION_IMPLICIT, COERCE_IMPLICIT_CAST, -1);
        });
    }

    int first_key;
    Node* edges;  // null for the default graph
    std::array<Node*, 2> keys{};
};

// An integer column reaches us inside a cast to bigint, and so would match no index. This calls a
// twin of the function, which takes the column as it is. With grouping sets, the cast may be what
// they set to NULL.
Node* keep_narrow_columns(FunctionCallInfo support, const SupportRequestSimplify& request,
                          Level level) {
    const FuncExpr& call = *request.fcall;
    if (call.funcresulttype != BOOLOID || request.root == nullptr ||
        request.root->parse == nullptr || request.root->parse->groupingSets != NIL)
        return nullptr;
    const Filter filter(call.args);
    std::array<Node*, 2> keys = filter.keys;
    for (Node*& key : keys) {
        const auto* cast = reinterpret_cast<const FuncExpr*>(key);
        if (IsA(key, FuncExpr) && (cast->funcid == F_INT8_INT4 || cast->funcid == F_INT8_INT2) &&
            IsA(without_relabeling(static_cast<Node*>(linitial(cast->args))), Var))
            key = static_cast<Node*>(linitial(cast->args));
    }
    if (keys == filter.keys ||
        (filter.first_key != 0 && (filter.edges == nullptr || !IsA(filter.edges, Const))))
        return nullptr;
    return pg::call([&]() -> Node* {
        const Oid twin = internal_function(
            support, level == Level::connected ? "connected" : "two_edge_connected",
            {REGCLASSOID, ANYOID, ANYOID});
        if (!pg::may_execute(call.funcid, GetUserId()) || !pg::may_execute(twin, GetUserId()))
            return nullptr;
        request.root->glob->dependsOnRole = true;
        record_plan_function_dependency(request.root, call.funcid);
        return reinterpret_cast<Node*>(
            makeFuncExpr(twin, BOOLOID, list_make3(filter.edges_argument(), keys[0], keys[1]),
                         InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL));
    });
}

// The column is taken to hold some of the graph's keys, or all of them and more.
Node* estimate_selectivity(SupportRequestSelectivity& request, Level level) {
    const Filter filter(request.args);
    const auto is_given = [&](std::size_t key) {
        return pg::call([&] {
            const Bitmapset* relations = pull_varnos(request.root, filter.keys[key]);
            return request.varRelid == 0 ? bms_is_empty(relations)
                                         : !bms_is_member(request.varRelid, relations);
        });
    };
    const std::size_t given = is_given(1) ? 1 : 0;
    if (is_given(1 - given))
        return nullptr;
    const double distinct = pg::call([&] {
        VariableStatData column;
        bool is_guess = false;
        examine_variable(request.root, filter.keys[1 - given], request.varRelid, &column);
        const double count = get_variable_numdistinct(&column, &is_guess);
        ReleaseVariableStats(column);
        return count;
    });
    const Estimates estimates(request.root, filter.edges, filter.widened(given), level);
    request.selectivity = std::min(1.0, estimates.size / std::max(distinct, estimates.vertices));
    return reinterpret_cast<Node*>(&request);
}

// If the clause is an operator or a function on the index's first column, which one.
struct UseOfColumn {
    UseOfColumn(Expr* clause, IndexOptInfo* index) {
        const List* operands = NIL;
        if (IsA(clause, OpExpr)) {
            operands = castNode(OpExpr, clause)->args;
            op = castNode(OpExpr, clause)->opno;
        } else if (IsA(clause, ScalarArrayOpExpr)) {
            operands = castNode(ScalarArrayOpExpr, clause)->args;
            op = castNode(ScalarArrayOpExpr, clause)->opno;
        } else if (IsA(clause, FuncExpr)) {
            operands = castNode(FuncExpr, clause)->args;
            function = castNode(FuncExpr, clause)->funcid;
        }
        bool matches = false;
        for (int i = 0; i < list_length(operands); ++i)
            matches |= match_index_to_operand(static_cast<Node*>(list_nth(operands, i)), 0, index);
        if (!matches)
            op = function = InvalidOid;
    }

    Oid op = InvalidOid;
    Oid function = InvalidOid;
};

bool is_first_column(PlannerInfo* /*root*/, RelOptInfo* /*table*/, EquivalenceClass* /*equals*/,
                     EquivalenceMember* member, void* index) {
    return match_index_to_operand(reinterpret_cast<Node*>(member->em_expr), 0,
                                  static_cast<IndexOptInfo*>(index));
}

// For each row that another transaction has changed meanwhile, such a statement starts its scans
// again, and so lists all the members.
bool may_recheck_rows(const PlannerInfo& root) {
    return root.rowMarks != NIL ||
           (root.parse->commandType != CMD_SELECT && root.parse->commandType != CMD_INSERT);
}

// Inside pg::call(). The planner puts all conditions on an index into one path, so ours must not
// spoil a path that is good without it. A join would list the members for each of its look-ups, and
// two arrays would be searched in all combinations.
double most_members(const SupportRequestIndexCondition& request) {
    IndexOptInfo* index = request.index;
    const int restrictions = list_length(index->indrestrictinfo);
    const List* clauses = list_concat_copy(index->indrestrictinfo, index->rel->joininfo);
    bool is_shared = index->rel->has_eclass_joins &&
                     generate_implied_equalities_for_column(request.root, index->rel,
                                                            is_first_column, index, nullptr) != NIL;
    bool is_before_ours = true;
    List* ranges = NIL;
    for (int i = 0; i < list_length(clauses); ++i) {
        auto* other = list_nth_node(RestrictInfo, clauses, i);
        const UseOfColumn use(other->clause, index);
        is_before_ours &= !equal(other->clause, request.node);
        is_shared |= is_before_ours && use.function >= FirstNormalObjectId &&
                     OidIsValid(get_func_support(use.function));
        const int strategy = get_op_opfamily_strategy(use.op, request.opfamily);
        if (strategy != InvalidStrategy && i >= restrictions)
            is_shared = true;
        else if (strategy == BTEqualStrategyNumber)
            return 0;
        else if (strategy != InvalidStrategy)
            ranges = lappend(ranges, other);
    }
    const double share = clauselist_selectivity(
        request.root, ranges, static_cast<int>(index->rel->relid), JOIN_INNER, nullptr);
    double most = is_shared ? 0 : share * index->tuples / rows_per_member;
    if (may_recheck_rows(*request.root))
        most = std::min(most, 2 * std::sqrt(index->tuples));
    return std::max(few_members, most);
}

// Text stands in for any key, so whether it can be compared as it is depends on the graph. The plan
// must then be made again when that changes.
bool can_compare_text(Oid type, const Filter& filter, const Estimates& estimates,
                      PlannerInfo* root) {
    const Layout* layout = estimates.layout.get();
    if (layout == nullptr || (filter.edges != nullptr && !IsA(filter.edges, Const)) ||
        !spells_like(type, layout->edges.key_type, layout->edges.foldings))
        return false;
    if (filter.edges == nullptr) {
        root->glob->relationOids =
            pg::call(lappend_oid, root->glob->relationOids, layout->edges.definition.relation);
        root->glob->dependsOnRole = true;
        note_plan_on_default_graph();
    }
    return true;
}

// The planner looks for arrays only among the conditions that the user wrote. It would not notice
// that other index types cannot search for one, or that one in a later column upsets the order.
List* make_index_condition(FunctionCallInfo support, const SupportRequestIndexCondition& request,
                           Level level) {
    if (!IsA(request.node, FuncExpr) || request.index->relam != BTREE_AM_OID ||
        request.indexcol != 0)
        return NIL;
    const Filter filter(castNode(FuncExpr, request.node)->args);
    if (request.indexarg < filter.first_key)
        return NIL;
    Node* column = filter.keys[request.indexarg - filter.first_key];
    Node* given = filter.widened(1 - (request.indexarg - filter.first_key));
    if (!pg::call(is_pseudo_constant_for_index, request.root, given, request.index) ||
        !pg::call(is_pseudo_constant_for_index, request.root, filter.edges, request.index))
        return NIL;

    const Estimates estimates(request.root, filter.edges, given, level);
    const Oid column_type = request.index->opcintype[0];
    const Oid given_type = pg::call([=] { return getBaseType(exprType(given)); });
    const bool is_text = given_type == TEXTOID;
    const Oid type = is_text ? column_type : given_type;
    if (is_text ? key_type_of(type) != KeyType::text ||
                      !can_compare_text(type, filter, estimates, request.root)
                : key_type_of(column_type) != key_type_of(type))
        return NIL;
    if (estimates.size > pg::call([&] { return most_members(request); }))
        return NIL;

    return pg::call([&]() -> List* {
        const Oid equals =
            get_opfamily_member(request.opfamily, column_type, type, BTEqualStrategyNumber);
        const Oid members =
            internal_function(support, "members", {REGCLASSOID, ANYELEMENTOID, BOOLOID, INT8OID});
        if (!OidIsValid(equals) || !pg::may_execute(members, GetUserId()))
            return NIL;
        const auto as = [](Oid wanted, Node* expression) {
            return applyRelabelType(expression, wanted, -1, exprCollation(expression),
                                    COERCE_IMPLICIT_CAST, -1, false);
        };
        List* arguments = list_make4(
            filter.edges_argument(), as(type, given),
            makeBoolConst(level == Level::two_edge, false),
            makeConst(INT8OID, -1, InvalidOid, sizeof(int64),
                      Int64GetDatum(static_cast<int64>(estimates.size)), false, FLOAT8PASSBYVAL));
        auto* condition = makeNode(ScalarArrayOpExpr);
        condition->opno = equals;
        condition->opfuncid = get_opcode(equals);
        condition->useOr = true;
        condition->inputcollid = request.indexcollation;
        condition->args =
            list_make2(as(column_type, column),
                       makeFuncExpr(members, get_array_type(type), arguments, exprCollation(given),
                                    exprCollation(given), COERCE_EXPLICIT_CALL));
        condition->location = -1;
        return list_make1(condition);
    });
}

// The planner takes every unknown array for ten elements, so members() bears the cost of the rest.
// A descent of a b-tree counts as about 200 operators there.
Node* estimate_cost(SupportRequestCost& request) {
    if (request.node == nullptr || !IsA(request.node, FuncExpr))
        return nullptr;
    const List* arguments = castNode(FuncExpr, request.node)->args;
    if (list_length(arguments) != 4 || !IsA(llast(arguments), Const) ||
        llast_node(Const, arguments)->constisnull)
        return nullptr;
    const auto size = static_cast<double>(DatumGetInt64(llast_node(Const, arguments)->constvalue));
    request.startup = 0;
    request.per_tuple = (10 + 200 * std::max(size - 10, 0.0)) * cpu_operator_cost;
    return reinterpret_cast<Node*>(&request);
}

// For component_members() and two_edge_component_members().
Node* estimate_rows(SupportRequestRows& request, Level level) {
    if (!IsA(request.node, FuncExpr))
        return nullptr;
    const List* arguments = castNode(FuncExpr, request.node)->args;
    request.rows = Estimates(request.root, static_cast<Node*>(linitial(arguments)),
                             static_cast<Node*>(lsecond(arguments)), level)
                       .size;
    return reinterpret_cast<Node*>(&request);
}

void* answer_planner(FunctionCallInfo fcinfo, Level level) {
    auto* request = reinterpret_cast<Node*>(PG_GETARG_POINTER(0));
    switch (nodeTag(request)) {
        case T_SupportRequestSimplify:
            return keep_narrow_columns(fcinfo, *castNode(SupportRequestSimplify, request), level);
        case T_SupportRequestSelectivity:
            return estimate_selectivity(*castNode(SupportRequestSelectivity, request), level);
        case T_SupportRequestIndexCondition:
            return make_index_condition(fcinfo, *castNode(SupportRequestIndexCondition, request),
                                        level);
        case T_SupportRequestCost:
            return estimate_cost(*castNode(SupportRequestCost, request));
        case T_SupportRequestRows:
            return estimate_rows(*castNode(SupportRequestRows, request), level);
        default:
            return nullptr;
    }
}

}  // namespace

SQL_FUNCTION(plan_connected) {
    PG_RETURN_POINTER(answer_planner(fcinfo, Level::connected));
}

SQL_FUNCTION(plan_two_edge) {
    PG_RETURN_POINTER(answer_planner(fcinfo, Level::two_edge));
}

}  // namespace dnd::api
