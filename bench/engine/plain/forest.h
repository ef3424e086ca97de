// The spanning forest and its operators, which all the paper's trees share.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>

#include "engine/plain/adjacency.h"

namespace dnd::bench::plain {

struct Node {
    Vertex parent = none;
    std::uint32_t size = 1;
};

struct CountingNode : Node {
    std::uint32_t rep = 0;  // of the edge to the parent
};

// A set of vertices that is emptied in constant time.
class Marks {
public:
    explicit Marks(Vertex vertices) : stamps_(vertices + 1) {}

    void clear() { ++now_; }
    void add(Vertex v) { stamps_[v] = now_; }
    bool has(Vertex v) const { return stamps_[v] == now_; }
    std::size_t bytes() const { return bytes_of(stamps_); }

private:
    std::vector<std::uint32_t> stamps_;
    std::uint32_t now_ = 1;
};

template <typename N>
class Forest {
public:
    // How two vertices lie. `gap` is the depth of the first less that of the second.
    struct Meeting {
        bool connected;
        std::int32_t gap;
    };

    // Breadth first from the busiest vertices, then rooted at the centroids.
    explicit Forest(const Adjacency& adjacency) : nodes_(adjacency.vertices() + 1) {
        std::vector<Vertex> roots(adjacency.vertices());
        std::iota(roots.begin(), roots.end(), 1);
        std::stable_sort(roots.begin(), roots.end(), [&](Vertex a, Vertex b) {
            return adjacency.degree(a) > adjacency.degree(b);
        });
        std::vector<bool> reached(nodes_.size());
        reached[none] = true;
        std::vector<Vertex> order;
        for (const Vertex root : roots) {
            if (!reached[root])
                span(adjacency, root, reached, order);
        }
    }

    N& operator[](Vertex v) { return nodes_[v]; }
    const N& operator[](Vertex v) const { return nodes_[v]; }
    std::size_t bytes() const { return bytes_of(nodes_); }

    bool has_edge(Vertex u, Vertex v) const {
        return nodes_[u].parent == v || nodes_[v].parent == u;
    }

    Vertex root(Vertex v) const {
        while (nodes_[v].parent != none)
            v = nodes_[v].parent;
        return v;
    }

    // Stops at the common ancestor, where the paper walks on to the root.
    Meeting meet(Vertex u, Vertex v) const {
        std::int32_t gap = 0;
        while (u != v) {
            if (nodes_[u].size < nodes_[v].size) {
                u = nodes_[u].parent;
                ++gap;
            } else {
                v = nodes_[v].parent;
                --gap;
            }
            if (u == none || v == none)
                return {false, 0};
        }
        return {true, gap};
    }

    // `turn` is told of each child that becomes its parent's parent.
    template <typename Turn>
    void reroot(Vertex v, Turn turn) {
        N turned;
        turned.size = nodes_[root(v)].size;
        const std::uint32_t total = turned.size;
        while (v != none) {
            turned = std::exchange(nodes_[v], turned);
            const Vertex above = std::exchange(turned.parent, v);
            turned.size = total - turned.size;
            if (above != none)
                turn(v, above);
            v = above;
        }
    }
    void reroot(Vertex v) {
        reroot(v, [](Vertex, Vertex) {});
    }

    // Hangs root u below v, in a tree that will have `total` vertices. Returns the
    // vertex that the centroid heuristic makes the root.
    Vertex hang(Vertex u, Vertex v, std::uint32_t total) {
        nodes_[u].parent = v;
        const std::uint32_t size = nodes_[u].size;
        Vertex centroid = none;
        for (; v != none; v = nodes_[v].parent) {
            nodes_[v].size += size;
            if (centroid == none && nodes_[v].size > total / 2)
                centroid = v;
        }
        return centroid;
    }

    void link(Vertex u, Vertex v, std::uint32_t total) {
        reroot(u);
        reroot(hang(u, v, total));
    }

    // Returns the root of the tree that u has left.
    Vertex unlink(Vertex u) {
        const std::uint32_t size = nodes_[u].size;
        Vertex top = none;
        for (Vertex v = std::exchange(nodes_[u].parent, none); v != none; v = nodes_[v].parent) {
            nodes_[v].size -= size;
            top = v;
        }
        return top;
    }

    // The sum of all depths is the sum of the subtree sizes below the roots.
    double mean_depth() const {
        double sum = 0;
        for (const N& node : nodes_)
            sum += node.parent == none ? 0 : node.size;
        return sum / static_cast<double>(nodes_.size() - 1);
    }

private:
    void span(const Adjacency& adjacency, Vertex root, std::vector<bool>& reached,
              std::vector<Vertex>& order) {
        order.assign(1, root);
        reached[root] = true;
        for (std::size_t next = 0; next < order.size(); ++next) {
            for (const auto& entry : adjacency.entries(order[next])) {
                if (reached[entry.vertex])
                    continue;
                reached[entry.vertex] = true;
                nodes_[entry.vertex].parent = order[next];
                order.push_back(entry.vertex);
            }
        }
        for (std::size_t i = order.size() - 1; i > 0; --i)
            nodes_[nodes_[order[i]].parent].size += nodes_[order[i]].size;
        reroot(*std::find_if(order.rbegin(), order.rend(),
                             [&](Vertex v) { return nodes_[v].size > order.size() / 2; }));
    }

    std::vector<N> nodes_;
};

}  // namespace dnd::bench::plain
