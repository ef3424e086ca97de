// The ID-Tree: a spanning forest that stores parents and subtree sizes, kept
// shallow by the paper's centroid and BFS heuristics. A tree edge is named by
// its lower end, whose node also carries the edge's cover label.
#pragma once

#include <boost/dynamic_bitset.hpp>
#include <cstdint>
#include <optional>
#include <utility>

#include "graph/adjacency.h"
#include "graph/types.h"
#include "store/paged_array.h"

namespace dnd::graph {

using VertexList = store::SmallVector<VertexId, 256>;

class IdTree {
public:
    static constexpr unsigned arrays = 1;

    // The tail is a path of the newest leaves, each hung on the one before, that
    // their ancestors' sizes do not count yet. It lets a chain grow at its end
    // in constant time. Its vertices have the sizes -1, -2, ..., so that sizes
    // still fall strictly on the way down. Its ancestors are flagged, so that
    // readers can tell their true sizes.
    struct State {
        VertexId tail_end;
    };

    struct alignas(16) Node {
        VertexId parent;
        std::int32_t size;
        Label label;
        bool is_above_tail = false;
    };

    // The numbers of tree edges from two vertices up to where they meet.
    struct Legs {
        std::uint32_t from_u = 0;
        std::uint32_t from_v = 0;

        void count(bool is_from_u) {
            from_u += is_from_u ? 1 : 0;
            from_v += is_from_u ? 0 : 1;
        }
    };

    // A non-tree edge with one end in a subtree.
    struct Replacement {
        VertexId inside;
        VertexId outside;
    };

    IdTree(store::Fork& fork, unsigned first_array, State& state, const Adjacency& adjacency)
        : state_(state), adjacency_(adjacency), nodes_(fork.pages(first_array)) {}

    void add_vertex(VertexId vertex) {
        nodes_.reach(vertex);
        nodes_.edit(vertex) = {VertexId::none, 1, 0};
    }

    Node node(VertexId vertex) const { return nodes_[vertex]; }
    void prefetch(VertexId vertex) const { nodes_.prefetch(vertex); }
    Node& edit(VertexId vertex) { return nodes_.edit(vertex); }
    VertexId parent(VertexId vertex) const { return nodes_[vertex].parent; }

    // With the tail counted in.
    std::uint32_t subtree_size(VertexId vertex) const {
        const Node node = nodes_[vertex];
        if (node.size > 0 && !node.is_above_tail)
            return node.size;
        const std::int32_t tail_length = -nodes_[state_.tail_end].size;
        return tail_length + (node.size > 0 ? node.size : node.size + 1);
    }

    // The lower end of tree edge u-v, or none if there is no such tree edge.
    VertexId lower_end(VertexId u, VertexId v) const {
        if (parent(u) == v)
            return u;
        return parent(v) == u ? v : VertexId::none;
    }

    // Visits the tree edges between two vertices of one tree, and returns the
    // highest vertex on the way. Of two vertices, the one with the smaller
    // subtree is no ancestor of the other, so it can safely step up.
    template <typename Visit>
    VertexId walk_path(VertexId u, VertexId v, Visit visit) const {
        Node at_u = nodes_[u];
        Node at_v = nodes_[v];
        while (u != v) {
            store::step();
            if (at_u.size < at_v.size) {
                visit(std::exchange(u, at_u.parent), true);
                at_u = nodes_[u];
            } else {
                visit(std::exchange(v, at_v.parent), false);
                at_v = nodes_[v];
            }
        }
        return u;
    }

    // The same, but `visit` may change each edge's label.
    template <typename Visit>
    VertexId edit_path(VertexId u, VertexId v, Visit visit) {
        Node* at_u = &nodes_.edit(u);
        Node* at_v = &nodes_.edit(v);
        while (u != v) {
            store::step();
            if (at_u->size < at_v->size) {
                visit(std::exchange(u, at_u->parent), *at_u, true);
                at_u = &nodes_.edit(u);
            } else {
                visit(std::exchange(v, at_v->parent), *at_v, false);
                at_v = &nodes_.edit(v);
            }
        }
        return u;
    }

    // Hangs the tree of u below v, by an edge with label 0.
    void link(VertexId u, VertexId v);

    // Turns tree edge u-v so that the smaller side is below it, and returns its
    // lower end. `tree_size` counts the vertices of both sides.
    VertexId smaller_side_down(VertexId u, VertexId v, std::uint32_t tree_size);

    // Unlink in the paper.
    void cut(VertexId lower);

    // Swaps the tree edge above `lower` for a non-tree edge that leaves its subtree.
    void exchange(VertexId lower, Replacement edge, Label label, std::uint32_t tree_size);

    // Searches the subtree breadth first, and stops at the first edge that leaves
    // it. With `skip_bridges` it stays on this side of edges with label 0.
    // `visited` gets the vertices found, which is all of them if it fails.
    std::optional<Replacement> find_replacement(VertexId lower, bool skip_bridges,
                                                VertexList& visited);

    void list_subtree(VertexId lower, VertexList& vertices) const;

    void reroot(VertexId vertex);

    // Counts the tail in.
    void settle() {
        if (state_.tail_end != VertexId::none)
            settle_tail();
    }

    void check(VertexId vertex) const;

private:
    bool ends_chain(VertexId vertex) const;
    void start_tail(VertexId vertex, VertexId leaf);
    void settle_tail();
    bool is_inside(VertexId vertex, VertexId lower, std::int32_t subtree_size);
    void mark(VertexId vertex);
    void grow_ancestors(VertexId vertex, std::int32_t amount);

    State& state_;
    const Adjacency& adjacency_;
    store::PagedArray<Node, VertexId> nodes_;

    // The paper's set S, of vertices known to be in the subtree being searched.
    boost::dynamic_bitset<std::uint64_t, store::ScratchAllocator<std::uint64_t>> marks_;
    VertexList marked_;
};

}  // namespace dnd::graph
