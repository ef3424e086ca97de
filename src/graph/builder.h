// Builds a graph from all its rows in linear time.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "graph/graph.h"
#include "graph/grouped_rows.h"
#include "graph/row_numbering.h"

namespace dnd::graph {

class Builder {
public:
    Builder(store::VersionChain chain, const Options& options);

    void add_row(const Edge& edge);

    // For callers that work by ids, which count up from 1. The vertex needs no rows.
    VertexId add_vertex(const Key& key) { return numbering_.add_vertex(key); }

    // Leaves out a row that is added later.
    void skip_row(const Edge& edge);

    // No skip_row() may come before this.
    void skip_unmatched_removals_of(const Graph& graph);

    void add_rows_of(const Graph& graph);

    std::unique_ptr<Graph> finish();

private:
    Label label_of(VertexId u, VertexId v) const;

    void fill_adjacency();
    void span_forest();
    void span_component(VertexId root);
    void sum_subtrees(std::span<const VertexId> component);
    void gather_by_top(DsTree& sets);
    void gather_classes();
    void move_roots_to_centroids();

    std::unique_ptr<Graph> graph_;
    DndTree* tree_;
    RowNumbering numbering_;
    std::uint32_t id_end_ = 1;
    GroupedRows neighbours_;

    store::Vector<VertexId> order_;  // every vertex after its parent
    store::Vector<VertexId> top_;    // of each vertex's component, and later of its class
    store::Vector<VertexId> next_;   // of the vertices with the same top
    store::Vector<bool> reached_;
    store::Vector<bool> has_parallel_rows_;
};

}  // namespace dnd::graph
