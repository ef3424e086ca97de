// Runs one expansion of a branch: what a Function Scan, Values Scan or ProjectSet does in a query.
// Unlike a Function Scan, it does not collect a function's rows before it returns the first.
#pragma once

#include "definition/branch.h"

extern "C" {
#include <nodes/execnodes.h>
}

#include <cstdint>
#include <span>

namespace dnd {

// It lives in the memory context that is current when it is made, and needs no destructor. All of
// it runs inside pg::call().
class ExpansionReader {
public:
    // Its outputs go to the parameters of `context`.
    ExpansionReader(const Expansion& planned, ExprContext* context);

    // Starts again, for new values of the table's row or of outer expansions.
    void rewind();

    // Sets the outputs to the next row. It allocates in row_memory(), and leaves that current.
    bool next();

    // Is reset for each row.
    MemoryContext row_memory() const { return row_memory_; }

private:
    // One of the two is set.
    struct Call {
        SetExprState* set;
        ExprState* single;
        bool is_done;
        TupleDesc columns;  // of a definition list
    };

    bool next_of_functions();
    bool next_of_values();
    void set_output(std::size_t column, Datum value, bool is_null);

    ExprContext* context_;
    MemoryContext argument_memory_;
    MemoryContext row_memory_;
    std::span<ParamExecData> outputs_;
    std::span<bool> is_varlena_;  // for each output
    std::span<Call> calls_;
    List* rows_ = NIL;  // of ExprStates
    ExprState* condition_;
    bool is_outer_;

    std::int64_t rows_read_ = 0;
    bool has_matched_ = false;
};

// Inside pg::call(). A null condition holds.
bool holds(ExprState* condition, ExprContext* context);

}  // namespace dnd
