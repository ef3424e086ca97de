// The DND-Tree, and with the option two_edge the DND²-Tree, over dense vertex ids.
#pragma once

#include <cstdint>

#include "graph/adjacency.h"
#include "graph/cover_labels.h"
#include "graph/ds_tree.h"
#include "graph/id_tree.h"

namespace dnd::graph {

class DndTree {
public:
    static constexpr unsigned arrays =
        Adjacency::arrays + IdTree::arrays + DsTree::arrays + CoverLabels::arrays;

    struct State {
        std::uint64_t edges;
        Adjacency::State adjacency;
        IdTree::State forest;
        DsTree::State components;
        CoverLabels::State labels;
    };

    DndTree(store::Fork& fork, unsigned first_array, State& state, const Options& options,
            const KeyDictionary& keys);

    void add_vertex(VertexId vertex);
    void add_row(VertexId u, VertexId v);

    // False if there is no such row.
    bool remove_row(VertexId u, VertexId v);

    const Adjacency& adjacency() const { return adjacency_; }
    const IdTree& forest() const { return forest_; }
    const DsTree& components() const { return components_; }
    std::uint64_t edge_count() const { return state_.edges; }

    // These need two_edge.
    const DsTree& two_edge_components() const { return labels_.classes(); }
    bool is_bridge(VertexId u, VertexId v) const {
        const VertexId lower = forest_.lower_end(u, v);
        return lower != VertexId::none && forest_.node(lower).label == 0;
    }

    // The number of vertices on u's side of bridge u-v.
    std::uint32_t side_size(VertexId u, VertexId v) const {
        return forest_.parent(u) == v ? forest_.subtree_size(u)
                                      : components_.size(u) - forest_.subtree_size(v);
    }

    // The cover label of edge u-v, whatever its number of rows.
    Label label(VertexId u, VertexId v) const {
        const VertexId lower = forest_.lower_end(u, v);
        return (lower == VertexId::none ? adjacency_.label(u, v) : forest_.node(lower).label) &
               ~CoverLabels::doubled;
    }

    // The forest's path from u to v, which must be connected.
    void path(VertexId u, VertexId v, VertexList& vertices) const;

    // Throws Corruption if an invariant fails at this vertex.
    void check(VertexId vertex) const;

private:
    friend class Builder;

    void prefetch(VertexId u, VertexId v) const;
    void insert_edge(VertexId u, VertexId v);
    void delete_edge(VertexId u, VertexId v);

    State& state_;
    const Options& options_;
    Adjacency adjacency_;
    IdTree forest_;
    DsTree components_;
    CoverLabels labels_;
};

}  // namespace dnd::graph
