// The first stage of a build: it gives every key a vertex, and every row its two ids.
#pragma once

#include <cstdint>
#include <limits>

#include "graph/graph.h"
#include "graph/grouped_rows.h"
#include "graph/row_queue.h"

namespace dnd::graph {

class RowNumbering {
public:
    // The graph must be empty.
    explicit RowNumbering(Graph& graph)
        : graph_(graph), may_be_serial_(graph.options().key_kind == KeyKind::integer) {}

    void add_row(const Edge& edge);

    // Ids count up from 1.
    VertexId add_vertex(const Key& key);

    NumberedRows finish();

    // Serial keys serve as their own ids, and each gap in them has got a vertex without rows.
    bool has_filled_gaps() const { return may_be_serial_; }

private:
    void append(VertexId u, VertexId v);
    bool put_off(const Edge& edge);
    bool are_serial() const;
    void number_by_key();
    void number_as_they_come();
    auto intern_row();

    Graph& graph_;
    NumberedRows rows_;
    RowQueue queue_;

    // While integers lie close together, the rows hold their distances from a base, and no key is
    // looked up.
    bool may_be_serial_;
    std::uint64_t base_ = 0;
    std::uint32_t lowest_ = std::numeric_limits<std::uint32_t>::max();
    std::uint32_t highest_ = 0;
};

}  // namespace dnd::graph
