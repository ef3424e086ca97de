// Turns the rows of one table or partition into edges.
#pragma once

#include "definition/edge_source.h"

extern "C" {
#include <nodes/execnodes.h>
}

#include <optional>

#include "graph/types.h"

namespace dnd {

// Inside pg::call(): the key of a datum of a base type that key_type_of() accepts.
graph::Key key_of(Datum value, Oid base_type);

// Lives in the memory context that is current when it is made, and needs no
// destructor. All of it runs inside pg::call().
class EdgeReader {
public:
    EdgeReader(const EdgeSource& edges, Relation leaf);

    // Nothing for a row that is outside the view or has a NULL end. The keys point
    // into the slot or the current memory context.
    std::optional<graph::Edge> read(TupleTableSlot* row) const;

    // Throws unless the index can hold the keys.
    void check_lengths(const graph::Edge& edge) const {
        if (has_text_ && (edge.source.bytes().size() > graph::max_key_bytes ||
                          edge.target.bytes().size() > graph::max_key_bytes))
            refuse_long_key();
    }

private:
    struct End {
        AttrNumber column;  // if it is a plain column
        ExprState* expression;
        Oid base_type;
    };

    std::optional<graph::Edge> evaluate(TupleTableSlot* row) const;
    [[noreturn]] void refuse_long_key() const;

    Oid relation_;
    Oid run_as_;  // if there is users' code to run
    bool has_text_;
    End source_{};
    End target_{};
    ExprState* filter_ = nullptr;
    ExprContext* context_ = nullptr;
};

}  // namespace dnd
