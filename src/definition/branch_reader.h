// Runs the loops of one branch over one row at a time.
#pragma once

#include "definition/expansion_reader.h"
#include "definition/key_types.h"

#include <array>
#include <optional>
#include <vector>

namespace dnd {

// Its expressions live in the memory context that is current when it is compiled. All of it
// runs inside pg::call().
class BranchReader {
public:
    // Not a constructor, since an ereport() there would leak what it had made so far.
    void compile(const Branch& planned);

    // The row's edges must be read to the end before the next call.
    void start(TupleTableSlot* row);

    // Passes over rows with a NULL end. The keys are not folded, and hold until the next call.
    bool next(graph::Edge& edge);

private:
    // Depth 0 is the table's row, and depth n is the nth expansion's.
    struct Loop {
        ExpansionReader expansion;
        ExprState* filter;
    };

    struct End {
        AttrNumber column;  // if it is a plain column
        ExprState* expression;
        Oid base_type;
        std::size_t depth;  // it stays the same in loops inside this one

        bool is_known;
        std::optional<graph::Key> key;
    };

    ExprState* compile_expression(void* expression);
    bool next_row();
    void forget_ends();
    bool evaluate(End& end);

    ExprContext* context_ = nullptr;
    ExprState* filter_ = nullptr;
    std::vector<Loop> loops_;
    std::array<End, 2> ends_{};

    TupleTableSlot* row_ = nullptr;
    MemoryContext row_memory_ = nullptr;  // the caller's
    std::size_t depth_ = 0;
    bool is_row_pending_ = false;
};

}  // namespace dnd
