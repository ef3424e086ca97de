// Turns rows into edges. This is the only code that runs users' functions: while a row is
// written, or while the table is scanned.
#pragma once

#include "definition/edge_source.h"
#include "pg/sandbox.h"

extern "C" {
#include <nodes/execnodes.h>
}

#include <optional>

#include "graph/types.h"

namespace dnd {

// Inside pg::call(): the key of a datum of a base type that key_type_of() accepts.
graph::Key key_of(Datum value, Oid base_type);

// The expressions of an EdgeSource, ready to be compiled. Planning calls the functions whose
// arguments are constant.
class PlannedEdges {
public:
    // Throws pg::Error if they are not immutable.
    explicit PlannedEdges(const EdgeSource& edges);

    const EdgeSource& edges;
    List* expressions = NIL;  // source, target and filter

private:
    pg::OwnedContext memory_;
};

// Reads one table or partition. It lives in the memory context that is current when it is made,
// and needs no destructor. All of it runs inside pg::call().
class EdgeReader {
public:
    EdgeReader(const PlannedEdges& planned, Relation leaf);

    // Call read() only from inside `function`.
    template <typename Function>
    void in_sandbox(Function function) const {
        if (context_ == nullptr) {
            function();
            return;
        }
        const pg::Sandbox sandbox(run_as_);
        try {
            function();
        } catch (const std::exception&) {  // ours, which need not end in an abort
            sandbox.leave();
            throw;
        }
        sandbox.leave();
    }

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

    [[noreturn]] void refuse_long_key() const;

    Oid relation_;
    Oid run_as_;  // if there is users' code to run
    bool has_text_;
    End source_{};
    End target_{};
    ExprState* filter_ = nullptr;
    ExprContext* context_ = nullptr;  // unless there are only plain columns
};

}  // namespace dnd
