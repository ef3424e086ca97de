// The paper's DS-Tree, with the sizes of its DS²-Tree: disjoint sets with path
// compression, whose nodes list their children so that one can be taken out.
#pragma once

#include <numeric>
#include <utility>

#include "engine/row.h"

namespace dnd::bench::plain {

class DsTree {
public:
    explicit DsTree(Vertex vertices)
        : node_of_(vertices + 1), parents_(vertices + 1), nodes_(vertices + 1) {
        std::iota(node_of_.begin(), node_of_.end(), 0);
        parents_ = node_of_;
        for (Vertex v = 1; v <= vertices; ++v)
            nodes_[v].vertex = v;
    }

    bool same(Vertex u, Vertex v) { return find(u) == find(v); }
    std::uint32_t size(Vertex v) { return nodes_[find(v)].size; }

    void unite(Vertex u, Vertex v) {
        NodeId smaller = find(u);
        NodeId larger = find(v);
        if (nodes_[smaller].size > nodes_[larger].size)
            std::swap(smaller, larger);
        link(smaller, larger);
        nodes_[larger].size += nodes_[smaller].size;
    }

    // Makes a set of some members of the set of `staying`. Rerooting only here
    // spares the other updates the work of keeping two roots the same.
    void split_off(std::span<const Vertex> vertices, Vertex staying) {
        const NodeId root = reroot(staying);
        const NodeId new_root = node_of_[vertices.front()];
        for (const Vertex v : vertices)
            isolate(node_of_[v], root);
        for (const Vertex v : vertices.subspan(1))
            link(node_of_[v], new_root);
        nodes_[new_root].size = static_cast<std::uint32_t>(vertices.size());
        nodes_[root].size -= nodes_[new_root].size;
    }

    // Compresses every path, as a long run of queries would.
    void flatten() {
        for (Vertex v = 1; v < node_of_.size(); ++v)
            find(v);
    }

    std::size_t bytes() const { return bytes_of(node_of_) + bytes_of(parents_) + bytes_of(nodes_); }

private:
    using NodeId = std::uint32_t;  // node 0 takes the writes at the ends of lists

    struct Node {
        Vertex vertex = none;
        std::uint32_t size = 1;
        NodeId previous = 0;
        NodeId next = 0;
        NodeId first_child = 0;
    };

    NodeId find(Vertex v) {
        const NodeId node = node_of_[v];
        const NodeId parent = parents_[node];
        return parents_[parent] == parent ? parent : compress(node);
    }

    [[gnu::noinline]] NodeId compress(NodeId node) {
        NodeId root = node;
        while (parents_[root] != root)
            root = parents_[root];
        while (parents_[node] != root) {
            const NodeId above = parents_[node];
            unlink(node);
            link(std::exchange(node, above), root);
        }
        return root;
    }

    void link(NodeId child, NodeId parent) {
        parents_[child] = parent;
        nodes_[child].previous = 0;
        nodes_[child].next = std::exchange(nodes_[parent].first_child, child);
        nodes_[nodes_[child].next].previous = child;
    }

    void unlink(NodeId child) {
        const Node& node = nodes_[child];
        (node.previous != 0 ? nodes_[node.previous].next : nodes_[parents_[child]].first_child) =
            node.next;
        nodes_[node.next].previous = node.previous;
        parents_[child] = child;
    }

    void isolate(NodeId node, NodeId root) {
        unlink(node);
        for (NodeId child = std::exchange(nodes_[node].first_child, 0); child != 0;)
            link(std::exchange(child, nodes_[child].next), root);
    }

    NodeId reroot(Vertex v) {
        const NodeId root = find(v);
        const Vertex displaced = std::exchange(nodes_[root].vertex, v);
        nodes_[node_of_[v]].vertex = displaced;
        std::swap(node_of_[v], node_of_[displaced]);
        return root;
    }

    std::vector<NodeId> node_of_;
    std::vector<NodeId> parents_;  // apart from the rest, as queries read nothing else
    std::vector<Node> nodes_;
};

}  // namespace dnd::bench::plain
