// Builds a graph from all its rows in linear time.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

#include "graph/graph.h"

namespace dnd::graph {

class Builder {
public:
    Builder(store::VersionChain chain, const Options& options);

    void add_row(const Edge& edge);

    // For callers that work by ids, which count up from 1. The vertex needs no rows.
    VertexId add_vertex(const Key& key);

    // Leaves out a row that is added later.
    void skip_row(const Edge& edge);

    // No skip_row() may come before this.
    void skip_unmatched_removals_of(const Graph& graph);

    void add_rows_of(const Graph& graph);

    std::unique_ptr<Graph> finish();

private:
    std::span<const VertexId> neighbours(VertexId vertex) const;
    Label label_of(VertexId u, VertexId v) const;

    Key copy_to_wait(const Key& key);
    void intern_waiting();
    bool number_by_key();
    void group_rows();
    void fill_adjacency();
    void span_forest();
    void span_component(VertexId root);
    void sum_subtrees(std::span<const VertexId> component);
    void gather_by_top(DsTree& sets);
    void gather_classes();
    void move_roots_to_centroids();

    std::unique_ptr<Graph> graph_;
    DndTree* tree_;
    bool ids_are_known_ = false;  // to the caller, so they must stay
    std::uint32_t id_end_ = 1;
    store::Vector<std::pair<VertexId, VertexId>> rows_;

    // The keys of the latest rows, which are looked up together.
    std::array<Key, KeyDictionary::most_prefetched> waiting_{};
    std::size_t waiting_count_ = 0;
    store::Vector<char> waiting_bytes_;  // never grows past its capacity, so the keys stay valid

    // Each vertex's neighbours, once for every row, in compressed sparse rows.
    store::Vector<std::uint64_t> starts_;
    store::Vector<VertexId> neighbours_;

    store::Vector<VertexId> order_;  // every vertex after its parent
    store::Vector<VertexId> top_;    // of each vertex's component, and later of its class
    store::Vector<bool> reached_;
    store::Vector<bool> has_parallel_rows_;
};

}  // namespace dnd::graph
