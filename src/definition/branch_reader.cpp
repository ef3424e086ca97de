#include "definition/branch_reader.h"

extern "C" {
#include <executor/executor.h>
#include <nodes/makefuncs.h>
#include <optimizer/clauses.h>
}

#include <algorithm>
#include <utility>

namespace dnd {

namespace {

// That of the innermost expansion whose outputs the expression uses.
std::size_t depth_of(void* expression, const Branch& branch) {
    const int last = bms_prev_member(pull_paramids(static_cast<Expr*>(expression)), -1);
    return std::count_if(branch.expansions.begin(), branch.expansions.end(),
                         [&](const Expansion& one) { return one.first_output <= last; });
}

// As in a query, each condition is tested as early as it can be. It may be there to keep a
// function from a row that it would fail on.
Expr* filter_at(std::size_t depth, const Branch& branch) {
    List* conditions = NIL;
    for (int i = 0; i < list_length(branch.filters); ++i) {
        if (depth_of(list_nth(branch.filters, i), branch) == depth)
            conditions = lappend(conditions, list_nth(branch.filters, i));
    }
    return conditions == NIL ? nullptr : make_ands_explicit(conditions);
}

}  // namespace

void BranchReader::compile(const Branch& planned) {
    if (!planned.expansions.empty()) {
        context_ = CreateStandaloneExprContext();
        context_->ecxt_param_exec_vals =
            static_cast<ParamExecData*>(palloc0(sizeof(ParamExecData) * planned.output_count()));
    }
    filter_ = compile_expression(filter_at(0, planned));
    for (const Expansion& expansion : planned.expansions)
        loops_.push_back({ExpansionReader(expansion, context_),
                          compile_expression(filter_at(loops_.size() + 1, planned))});

    const auto prepare = [&](End& end, Node* expression) {
        end.base_type = getBaseType(exprType(expression));
        if (IsA(expression, Var)) {
            end.column = castNode(Var, expression)->varattno;
        } else {
            end.expression = compile_expression(expression);
            end.depth = depth_of(expression, planned);
        }
    };
    prepare(ends_[0], planned.source);
    prepare(ends_[1], planned.target);
}

ExprState* BranchReader::compile_expression(void* expression) {
    if (expression != nullptr && context_ == nullptr)
        context_ = CreateStandaloneExprContext();
    return ExecInitExpr(static_cast<Expr*>(expression), nullptr);
}

void BranchReader::start(TupleTableSlot* row) {
    row_ = row;
    row_memory_ = CurrentMemoryContext;
    if (context_ != nullptr)
        context_->ecxt_scantuple = row;
    depth_ = 0;
    forget_ends();
    is_row_pending_ = holds(filter_, context_);
}

bool BranchReader::next(graph::Edge& edge) {
    bool has_edge = false;
    while (!has_edge && next_row())
        has_edge = evaluate(ends_[0]) && evaluate(ends_[1]);
    MemoryContextSwitchTo(row_memory_);
    if (has_edge)
        edge = {*ends_[0].key, *ends_[1].key};
    return has_edge;
}

// Moves the innermost loop on, and when that has run out, the one around it.
bool BranchReader::next_row() {
    bool has_row = std::exchange(is_row_pending_, false);
    for (;;) {
        if (has_row && depth_ == loops_.size())
            return true;
        if (has_row)
            loops_[depth_++].expansion.rewind();
        if (depth_ == 0)
            return false;

        Loop& loop = loops_[depth_ - 1];
        has_row = loop.expansion.next();
        forget_ends();
        if (has_row)
            has_row = holds(loop.filter, context_);
        else
            --depth_;
    }
}

void BranchReader::forget_ends() {
    for (End& end : ends_)
        end.is_known = end.is_known && end.depth < depth_;
}

bool BranchReader::evaluate(End& end) {
    if (!std::exchange(end.is_known, true)) {
        MemoryContextSwitchTo(end.depth == 0 ? row_memory_
                                             : loops_[end.depth - 1].expansion.row_memory());
        bool is_null = false;
        const Datum value = end.expression == nullptr
                                ? slot_getattr(row_, end.column, &is_null)
                                : ExecEvalExpr(end.expression, context_, &is_null);
        end.key = is_null ? std::nullopt : std::optional(key_of(value, end.base_type));
    }
    return end.key.has_value();
}

}  // namespace dnd
