#include "graph/id_tree.h"

#include <algorithm>
#include <utility>

namespace dnd::graph {

namespace {

bool is_heavy(std::int32_t size, std::uint32_t tree_size) {
    return static_cast<std::uint32_t>(size) > tree_size / 2;
}

}  // namespace

// ReRoot in the paper, without its recursion.
void IdTree::reroot(VertexId vertex) {
    if (parent(vertex) == VertexId::none)
        return;
    VertexId root = vertex;
    while (parent(root) != VertexId::none) {
        store::step();
        root = parent(root);
    }
    const std::int32_t total = nodes_[root].size;
    Node turned{VertexId::none, total, 0};
    while (vertex != VertexId::none) {
        store::step();
        const Node old = std::exchange(nodes_.edit(vertex), turned);
        turned = {vertex, total - old.size, old.label};
        vertex = old.parent;
    }
}

// With the centroid heuristic: if a subtree on the way now holds more than half
// of the tree, the lowest such vertex becomes the root.
void IdTree::grow_ancestors(VertexId vertex, std::int32_t amount) {
    std::int32_t total = 0;
    std::int32_t below_root = 0;
    for (VertexId at = vertex; at != VertexId::none;) {
        store::step();
        Node& node = nodes_.edit(at);
        node.size += amount;
        node.is_above_tail = false;
        below_root = std::exchange(total, node.size);
        at = node.parent;
    }
    if (below_root <= total / 2)
        return;
    while (nodes_[vertex].size <= total / 2)
        vertex = parent(vertex);
    reroot(vertex);
}

// Whether it is the last of several vertices that each have nothing else below them.
bool IdTree::ends_chain(VertexId vertex) const {
    constexpr std::int32_t chain_length = 4;
    for (std::int32_t size = 1; size <= chain_length && vertex != VertexId::none; ++size) {
        if (nodes_[vertex].size != size)
            return false;
        vertex = parent(vertex);
    }
    return true;
}

void IdTree::start_tail(VertexId vertex, VertexId leaf) {
    nodes_.edit(vertex) = {leaf, -1, 0};
    state_.tail_end = vertex;
    for (VertexId at = leaf; at != VertexId::none; at = parent(at)) {
        store::step();
        nodes_.edit(at).is_above_tail = true;
    }
}

void IdTree::settle_tail() {
    VertexId vertex = std::exchange(state_.tail_end, VertexId::none);
    const std::int32_t length = -nodes_[vertex].size;
    const VertexId end = vertex;
    for (std::int32_t size = 1; size <= length; ++size) {
        store::step();
        Node& node = nodes_.edit(vertex);
        node.size = size;
        vertex = node.parent;
    }
    grow_ancestors(vertex, length);

    // A tail that outweighs the rest of its tree holds the centroid itself.
    if (parent(vertex) == VertexId::none && length > nodes_[vertex].size / 2) {
        VertexId centroid = end;
        while (nodes_[centroid].size <= nodes_[vertex].size / 2)
            centroid = parent(centroid);
        reroot(centroid);
    }
}

// Link in the paper, where it forgets the sizes of v's ancestors.
void IdTree::link(VertexId u, VertexId v) {
    const auto is_alone = [&] { return parent(u) == VertexId::none && nodes_[u].size == 1; };
    if (v == state_.tail_end && is_alone()) {
        nodes_.edit(u) = {v, nodes_[v].size - 1, 0};
        state_.tail_end = u;
        return;
    }
    settle();
    // A tail costs a second walk to the root, so start one only where a chain is growing.
    if (is_alone() && ends_chain(v)) {
        start_tail(u, v);
        return;
    }
    reroot(u);
    nodes_.edit(u).parent = v;
    grow_ancestors(v, nodes_[u].size);
}

VertexId IdTree::smaller_side_down(VertexId u, VertexId v, std::uint32_t tree_size) {
    settle();
    const VertexId lower = lower_end(u, v);
    if (!is_heavy(nodes_[lower].size, tree_size))
        return lower;
    reroot(lower);
    return lower == u ? v : u;
}

void IdTree::cut(VertexId lower) {
    const Node old = nodes_[lower];
    nodes_.edit(lower) = {VertexId::none, old.size, 0};
    for (VertexId at = old.parent; at != VertexId::none;) {
        store::step();
        Node& node = nodes_.edit(at);
        node.size -= old.size;
        at = node.parent;
    }
}

// The paper unlinks and links, which walks to the root twice. But above the
// point where the old and the new parent meet, no size changes.
void IdTree::exchange(VertexId lower, Replacement edge, Label label, std::uint32_t tree_size) {
    const std::int32_t moved = nodes_[lower].size;
    VertexId losing = std::exchange(nodes_.edit(lower).parent, VertexId::none);
    reroot(edge.inside);
    nodes_.edit(edge.inside) = {edge.outside, moved, label};

    VertexId gaining = edge.outside;
    VertexId centroid = VertexId::none;
    while (losing != gaining) {
        store::step();
        if (nodes_[losing].size < nodes_[gaining].size) {
            Node& node = nodes_.edit(losing);
            node.size -= moved;
            losing = node.parent;
        } else {
            Node& node = nodes_.edit(gaining);
            node.size += moved;
            if (centroid == VertexId::none && is_heavy(node.size, tree_size))
                centroid = gaining;
            gaining = node.parent;
        }
    }
    if (centroid != VertexId::none)
        reroot(centroid);
}

void IdTree::mark(VertexId vertex) {
    if (index_of(vertex) >= marks_.size())
        marks_.resize(std::max<std::size_t>(index_of(vertex) + 1, 2 * marks_.size()));
    marked_.push_back(vertex);
    marks_.set(index_of(vertex));
}

// Walks up until it meets a mark, or a subtree too large to lie in the one being
// searched. Marks left on the way out do no harm, as the search ends there.
bool IdTree::is_inside(VertexId vertex, VertexId lower, std::int32_t subtree_size) {
    for (Node node = nodes_[vertex]; node.size < subtree_size; node = nodes_[vertex]) {
        store::step();
        if (index_of(vertex) < marks_.size() && marks_.test(index_of(vertex)))
            return true;
        mark(vertex);
        vertex = node.parent;
    }
    return vertex == lower;
}

std::optional<IdTree::Replacement> IdTree::find_replacement(VertexId lower, bool skip_bridges,
                                                            VertexList& visited) {
    for (const VertexId vertex : marked_)
        marks_.reset(index_of(vertex));
    marked_.clear();

    const std::int32_t subtree_size = nodes_[lower].size;
    visited.push_back(lower);
    for (std::size_t next = 0; next < visited.size(); ++next) {
        const VertexId x = visited[next];
        const VertexId above = parent(x);
        VertexId outside = VertexId::none;
        const bool found = adjacency_.any_neighbour(x, [&](VertexId y) {
            if (y == above || y == x)
                return false;
            const Node node = nodes_[y];
            if (node.parent != x) {
                outside = y;
                return !is_inside(y, lower, subtree_size);
            }
            if (!skip_bridges || node.label != 0)
                visited.push_back(y);
            return false;
        });
        if (found)
            return Replacement{x, outside};
    }
    return std::nullopt;
}

void IdTree::list_subtree(VertexId lower, VertexList& vertices) const {
    const auto size = static_cast<std::size_t>(nodes_[lower].size);
    vertices.push_back(lower);
    for (std::size_t next = 0; vertices.size() < size; ++next) {
        const VertexId x = vertices[next];
        if (nodes_[x].size == 1)
            continue;
        adjacency_.each_neighbour(x, [&](VertexId y) {
            if (parent(y) == x)
                vertices.push_back(y);
        });
    }
}

void IdTree::check(VertexId vertex) const {
    const Node node = nodes_[vertex];
    if (node.parent != VertexId::none && adjacency_.rows(vertex, node.parent) == 0)
        throw Corruption("is no neighbour of its parent");
    if (node.parent != VertexId::none && nodes_[node.parent].size <= node.size)
        throw Corruption("has a subtree no smaller than its parent's");

    std::int64_t size = 1;
    bool has_tail_below = false;
    adjacency_.each_neighbour(vertex, [&](VertexId y) {
        const Node child = nodes_[y];
        if (child.parent != vertex)
            return;
        size += std::max(child.size, 0);
        has_tail_below |= child.size < 0 || child.is_above_tail;
    });
    const bool in_tail = node.size < 0 && state_.tail_end != VertexId::none;
    if (size != (in_tail ? 1 : node.size) || node.is_above_tail != (has_tail_below && !in_tail))
        throw Corruption("has the wrong subtree size");
}

}  // namespace dnd::graph
