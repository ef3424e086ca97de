// What the DND²-Tree adds to the DND-Tree: the 2-edge-connected components,
// called classes here, and the cover labels that tell when they change.
//
// A non-tree edge has a random label, and a tree edge has the XOR of the labels
// of the non-tree edges whose cycles it lies on. An edge with parallel rows also
// has the bit `doubled`. Between updates, a tree edge's label is 0 exactly if it
// is a bridge: a label that reaches 0 by chance is found out and changed.
#pragma once

#include <cstdint>
#include <span>

#include "graph/adjacency.h"
#include "graph/ds_tree.h"
#include "graph/id_tree.h"

namespace dnd::graph {

class CoverLabels {
public:
    static constexpr unsigned arrays = DsTree::arrays;
    static constexpr Label doubled = 1U << 31;

    struct State {
        std::uint64_t labels_drawn;
        DsTree::State classes;
    };

    struct Cycle {
        Label label;  // of the edge that closes it
        IdTree::Legs legs;
    };

    CoverLabels(store::Fork& fork, unsigned first_array, State& state, const Options& options,
                const KeyDictionary& keys, Adjacency& adjacency, IdTree& tree);

    DsTree& classes() { return classes_; }
    const DsTree& classes() const { return classes_; }

    // A label that is not 0, chosen by `number`.
    Label label_for(std::uint64_t number) const;

    // A new edge closes the tree path from u to v to a cycle.
    Cycle cover(VertexId u, VertexId v);

    // The edge u-v, which had `label`, is gone, and its ends are still connected.
    void uncover(VertexId u, VertexId v, Label label);

    // The edge u-v went from one row to two, or back.
    void toggle_doubled(VertexId u, VertexId v);

    // Mends the labels on the cycle of non-tree edge u-v, if chance has left its
    // ends in different classes.
    void rejoin(VertexId u, VertexId v);

    void check(VertexId vertex) const;

private:
    Label redraw(VertexId u, VertexId v, Label label);
    void split(std::span<const VertexId> seeds);

    State& state_;
    const Options& options_;
    Adjacency& adjacency_;
    IdTree& tree_;
    DsTree classes_;
};

}  // namespace dnd::graph
