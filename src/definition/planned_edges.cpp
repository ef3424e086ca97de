#include "definition/planned_edges.h"

#include "definition/refusals.h"
#include "pg/compat.h"
#include "pg/sandbox.h"

extern "C" {
#include <nodes/makefuncs.h>
#include <optimizer/cost.h>
#include <optimizer/optimizer.h>
#include <utils/regproc.h>
#include <utils/ruleutils.h>
}

#include <algorithm>

namespace dnd {

namespace {

// The functions above refuse_if_mutable() run inside pg::call().

bool is_formatting_call(Node* node) {
    if (!IsA(node, FuncExpr))
        return false;
    const Oid function = castNode(FuncExpr, node)->funcid;
    return function == F_CONCAT || function == F_CONCAT_WS || function == F_FORMAT_TEXT ||
           function == F_FORMAT_TEXT_ANY;
}

// The type of an argument whose text form may change, if the call has one.
Oid type_with_mutable_text(const FuncExpr& call) {
    for (int i = 0; i < list_length(call.args); ++i) {
        const Oid type = exprType(static_cast<Node*>(list_nth(call.args, i)));
        const Oid element = get_base_element_type(type);
        Oid output = InvalidOid;
        bool is_varlena = false;
        getTypeOutputInfo(OidIsValid(element) ? element : type, &output, &is_varlena);
        if (func_volatile(output) != PROVOLATILE_IMMUTABLE)
            return type;
    }
    return InvalidOid;
}

// concat() and its like are STABLE only because some types' text forms are. For judging
// mutability, this puts a COALESCE of its arguments in place of each call that has no such type.
Node* without_immutable_formatting(Node* node, void* /*context*/) {  // NOLINT(misc-no-recursion)
    node = pg::mutate_expression(node, without_immutable_formatting, nullptr);
    if (node == nullptr || !is_formatting_call(node) ||
        OidIsValid(type_with_mutable_text(*castNode(FuncExpr, node))))
        return node;
    CoalesceExpr* stand_in = makeNode(CoalesceExpr);
    stand_in->coalescetype = TEXTOID;
    stand_in->args = castNode(FuncExpr, node)->args;
    return reinterpret_cast<Node*>(stand_in);
}

// Finds a mutable node whose arguments are immutable.
bool find_mutable(Node* node, void* found) {  // NOLINT(misc-no-recursion): a tree walker
    if (!contain_mutable_functions(node))
        return false;
    if (!pg::walk_expression(node, find_mutable, found))
        *static_cast<Node**>(found) = node;
    return true;
}

const char* describe_mutable(Node* node) {
    if (is_formatting_call(node))
        return psprintf("passes type %s to %s(), and the text form of that type can change",
                        format_type_be(type_with_mutable_text(*castNode(FuncExpr, node))),
                        get_func_name(castNode(FuncExpr, node)->funcid));
    if (IsA(node, CoerceViaIO))
        return psprintf(
            "casts %s to %s, which is not IMMUTABLE",
            format_type_be(exprType(reinterpret_cast<Node*>(castNode(CoerceViaIO, node)->arg))),
            format_type_be(exprType(node)));
    if (IsA(node, SQLValueFunction))
        return psprintf("uses %s, which is not IMMUTABLE",
                        deparse_expression(node, NIL, false, false));

    Oid function = InvalidOid;
    const auto is_mutable = [](Oid candidate, void* last) {
        *static_cast<Oid*>(last) = candidate;
        return func_volatile(candidate) != PROVOLATILE_IMMUTABLE;
    };
    if (!check_functions_in_node(node, is_mutable, &function))
        return "uses an SQL/JSON or other expression that is not IMMUTABLE";
    if (IsA(node, OpExpr))
        return psprintf("uses operator %s, whose function %s is not IMMUTABLE",
                        get_opname(castNode(OpExpr, node)->opno), format_procedure(function));
    return psprintf("calls %s, which is not IMMUTABLE", format_procedure(function));
}

void refuse_if_mutable(Oid view, Node* expression) {
    Node* found = nullptr;
    if (pg::call([&] {
            return find_mutable(without_immutable_formatting(expression, nullptr),
                                static_cast<void*>(&found));
        }))
        refuse_view(view, pg::call(describe_mutable, found),
                    "Store the value in a column, or wrap it in an IMMUTABLE function if its "
                    "result can never change.");
}

// Inside pg::call(). Replaces the set-returning calls that have no other in their arguments by
// new outputs of the expansion.
Node* take_innermost_sets(Node* node, void* expansion) {  // NOLINT(misc-no-recursion)
    const auto returns_set = [](Node* part, void*) { return expression_returns_set(part); };
    if (!is_set_call(node) || pg::walk_expression(node, returns_set, nullptr))
        return pg::mutate_expression(node, take_innermost_sets, expansion);
    auto& taken = *static_cast<Expansion*>(expansion);
    Node* output = make_output(taken.first_output + taken.output_count(), node);
    RangeTblFunction* function = makeNode(RangeTblFunction);
    function->funcexpr = node;
    taken.functions = lappend(taken.functions, function);
    return output;
}

// As in split_pathtarget_at_srfs(), a select list's calls of equal depth run in lockstep, inside
// the loop over those in their arguments.
void move_sets_to_expansions(Branch& branch) {
    auto* others = reinterpret_cast<Node*>(std::exchange(branch.other_sets, NIL));
    for (;;) {
        Expansion expansion{.first_output = branch.output_count()};
        for (Node** expression : {&branch.source, &branch.target, &others})
            *expression = pg::call(take_innermost_sets, *expression, &expansion);
        if (expansion.functions == NIL)
            return;
        branch.expansions.push_back(expansion);
    }
}

List* split_at_and(const List* conditions) {
    List* parts = NIL;
    for (int i = 0; i < list_length(conditions); ++i)
        parts = list_concat(parts, make_ands_implicit(static_cast<Expr*>(list_nth(conditions, i))));
    return parts;
}

// As in a plan. Users come to rely on a cheap test that guards a cast.
void put_cheapest_first(List* conditions) {
    const auto cost_of = [](const ListCell& condition) {
        QualCost cost{};
        pg::call(cost_qual_eval_node, &cost, static_cast<Node*>(condition.ptr_value), nullptr);
        return cost.per_tuple;
    };
    if (conditions != NIL)
        std::stable_sort(
            conditions->elements, conditions->elements + conditions->length,
            [&](const ListCell& a, const ListCell& b) { return cost_of(a) < cost_of(b); });
}

}  // namespace

// As for CREATE INDEX, mutability is judged after planning, which inlines functions such as
// the one behind text || integer. Planning may also fold a set-returning call away.
PlannedEdges::PlannedEdges(const EdgeSource& edges, std::span<const Oid> tables)
    : edges(edges), memory_(pg::make_context(TopMemoryContext, "dndtree expressions")) {
    const pg::UseContext use(memory_.get());
    for (const Branch& written : edges.branches) {
        if (std::find(tables.begin(), tables.end(), written.table) == tables.end())
            continue;
        Branch& branch = branches.emplace_back(written);
        pg::call([&] {
            const pg::Sandbox sandbox(branch.table_owner, edges.runs_user_code);
            branch.transform([](Node* expression) {
                return reinterpret_cast<Node*>(
                    expression_planner(static_cast<Expr*>(copyObjectImpl(expression))));
            });
            sandbox.leave();
        });
        branch.filters = pg::call(split_at_and, branch.filters);
        put_cheapest_first(branch.filters);
        move_sets_to_expansions(branch);
        branch.transform([&](Node* expression) {
            refuse_if_mutable(edges.definition.relation, expression);
            return expression;
        });
    }
}

}  // namespace dnd
