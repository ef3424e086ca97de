// Rows and vertices that a question supposes to be gone. The graph itself is only read.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>

#include "graph/graph.h"
#include "graph/scratch_map.h"

namespace dnd::graph {

class Loss {
public:
    using Ends = std::pair<VertexId, VertexId>;

    explicit Loss(const Graph& graph) : graph_(graph) {}

    // Does nothing if no row u-v is left.
    void add_row(VertexId u, VertexId v);
    void add_vertex(VertexId vertex);

    // An edge is lost with its last row, or with either end. Loops never count.
    bool has_edge(VertexId u, VertexId v) const {
        const std::uint32_t* rows = rows_left_.find(edge_id(u, v));
        return rows != nullptr && *rows == 0;
    }
    bool has_vertex(VertexId vertex) const { return is_lost_.find(vertex) != nullptr; }

    std::span<const Ends> edges() const { return {edges_.data(), edges_.size()}; }
    std::span<const VertexId> vertices() const { return {vertices_.data(), vertices_.size()}; }
    const Graph& graph() const { return graph_; }

    // The number of components grows by at most this, if each lost vertex counts as one.
    std::size_t most_splits() const;

private:
    static std::uint64_t edge_id(VertexId u, VertexId v) {
        return std::uint64_t{index_of(std::min(u, v))} << 32 | index_of(std::max(u, v));
    }

    const Graph& graph_;
    ScratchMap<std::uint64_t, std::uint32_t> rows_left_;
    ScratchMap<VertexId, bool> is_lost_;
    store::SmallVector<Ends, 8> edges_;
    store::SmallVector<VertexId, 8> vertices_;
};

}  // namespace dnd::graph
