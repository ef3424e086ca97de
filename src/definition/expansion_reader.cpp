#include "definition/expansion_reader.h"

extern "C" {
#include <executor/executor.h>
#include <funcapi.h>
#include <parser/parse_coerce.h>
#include <utils/expandeddatum.h>
#include <utils/typcache.h>
}

#include <utility>

namespace dnd {

namespace {

template <typename T>
std::span<T> zeroed_array(int count) {
    return {static_cast<T*>(palloc0(sizeof(T) * count)), static_cast<std::size_t>(count)};
}

MemoryContext make_child_context() {
    return AllocSetContextCreateInternal(CurrentMemoryContext, "dndtree expansion",
                                         ALLOCSET_DEFAULT_SIZES);
}

// A definition list may call a record's varchar field text, for example. A record that does not fit
// is left as it is, and reading the field reports that.
Datum with_columns(TupleDesc wanted, Datum record) {
    HeapTupleHeader row = DatumGetHeapTupleHeader(record);
    if (HeapTupleHeaderGetTypMod(row) == wanted->tdtypmod)
        return record;
    TupleDesc actual =
        lookup_rowtype_tupdesc(HeapTupleHeaderGetTypeId(row), HeapTupleHeaderGetTypMod(row));
    bool fits = actual->natts == wanted->natts;
    for (int i = 0; fits && i < wanted->natts; ++i)
        fits = IsBinaryCoercible(TupleDescAttr(actual, i)->atttypid,
                                 TupleDescAttr(wanted, i)->atttypid);
    ReleaseTupleDesc(actual);
    if (!fits)
        return record;
    row = DatumGetHeapTupleHeaderCopy(record);
    HeapTupleHeaderSetTypeId(row, wanted->tdtypeid);
    HeapTupleHeaderSetTypMod(row, wanted->tdtypmod);
    return PointerGetDatum(row);
}

}  // namespace

bool holds(ExprState* condition, ExprContext* context) {
    bool is_null = false;
    return condition == nullptr ||
           (DatumGetBool(ExecEvalExpr(condition, context, &is_null)) && !is_null);
}

ExpansionReader::ExpansionReader(const Expansion& planned, ExprContext* context)
    : context_(context),
      argument_memory_(make_child_context()),
      row_memory_(make_child_context()),
      outputs_(context->ecxt_param_exec_vals + planned.first_output, planned.output_count()),
      is_varlena_(zeroed_array<bool>(planned.output_count())),
      calls_(zeroed_array<Call>(list_length(planned.functions))),
      condition_(ExecInitExpr(reinterpret_cast<Expr*>(planned.condition), nullptr)),
      is_outer_(planned.is_outer) {
    const auto note_type = [&](int column, const void* expression) {
        is_varlena_[column] = get_typlen(exprType(static_cast<const Node*>(expression))) == -1;
    };
    for (int i = 0; i < list_length(planned.functions); ++i) {
        const auto* function = list_nth_node(RangeTblFunction, planned.functions, i);
        auto* expression = reinterpret_cast<Expr*>(function->funcexpr);
        note_type(i, expression);
        if (!is_set_call(function->funcexpr)) {
            calls_[i].single = ExecInitExpr(expression, nullptr);
            continue;
        }
        calls_[i].set = ExecInitFunctionResultSet(expression, context, nullptr);
        // A function that returns record learns its columns from the definition list in FROM.
        if (function->funccolnames != NIL)
            calls_[i].columns = calls_[i].set->funcResultDesc = BlessTupleDesc(
                BuildDescFromLists(function->funccolnames, function->funccoltypes,
                                   function->funccoltypmods, function->funccolcollations));
    }
    for (int i = 0; i < list_length(planned.rows); ++i) {
        auto* row = static_cast<List*>(list_nth(planned.rows, i));
        rows_ = lappend(rows_, ExecInitExprList(row, nullptr));
        for (int column = 0; i == 0 && column < list_length(row); ++column)
            note_type(column, list_nth(row, column));
    }
}

void ExpansionReader::rewind() {
    MemoryContextReset(argument_memory_);
    for (Call& call : calls_)
        call.is_done = false;
    rows_read_ = 0;
    has_matched_ = false;
}

bool ExpansionReader::next() {
    MemoryContextSwitchTo(row_memory_);
    for (;;) {
        CHECK_FOR_INTERRUPTS();
        MemoryContextReset(row_memory_);
        if (!(rows_ != NIL ? next_of_values() : next_of_functions()))
            break;
        if (holds(condition_, context_))
            return has_matched_ = true;
    }
    if (!is_outer_ || std::exchange(has_matched_, true))
        return false;
    for (ParamExecData& output : outputs_)
        output.isnull = true;
    return true;
}

// Functions that have run out give NULLs until the last one has.
bool ExpansionReader::next_of_functions() {
    bool has_row = false;
    for (std::size_t i = 0; i < calls_.size(); ++i) {
        Call& call = calls_[i];
        Datum value = 0;
        bool is_null = true;
        ExprDoneCond state = ExprEndResult;
        if (!call.is_done && call.set != nullptr) {
            value =
                ExecMakeFunctionResultSet(call.set, context_, argument_memory_, &is_null, &state);
            if (call.columns != nullptr && state != ExprEndResult && !is_null)
                value = with_columns(call.columns, value);
        } else if (!call.is_done) {
            value = ExecEvalExpr(call.single, context_, &is_null);
            state = ExprSingleResult;
        }
        call.is_done = state != ExprMultipleResult;
        has_row |= state != ExprEndResult;
        set_output(i, value, is_null || state == ExprEndResult);
    }
    if (outputs_.size() > calls_.size())
        set_output(calls_.size(), Int64GetDatum(++rows_read_), false);  // WITH ORDINALITY
    return has_row;
}

bool ExpansionReader::next_of_values() {
    if (rows_read_ == list_length(rows_))
        return false;
    const auto* row = static_cast<List*>(list_nth(rows_, static_cast<int>(rows_read_++)));
    for (int i = 0; i < list_length(row); ++i) {
        bool is_null = false;
        const Datum value =
            ExecEvalExpr(static_cast<ExprState*>(list_nth(row, i)), context_, &is_null);
        set_output(i, value, is_null);
    }
    return true;
}

// Several expressions may use an output, so none of them may change it in place.
void ExpansionReader::set_output(std::size_t column, Datum value, bool is_null) {
    outputs_[column].value =
        is_varlena_[column] && !is_null ? MakeExpandedObjectReadOnlyInternal(value) : value;
    outputs_[column].isnull = is_null;
}

}  // namespace dnd
