// The paper's ID-Tree and, with a DS-Tree beside it, its DND-Tree.
#pragma once

#include <cstdlib>

#include "engine/plain/ds_tree.h"
#include "engine/plain/forest.h"

namespace dnd::bench::plain {

template <bool WithSets>
class ConnectivityTree {
public:
    static constexpr bool two_edge = false;

    ConnectivityTree(Vertex vertices, Rows rows)
        : adjacency_(vertices, rows),
          forest_(adjacency_),
          sets_(WithSets ? vertices : 0),
          seen_(vertices) {
        for (Vertex v = 1; WithSets && v <= vertices; ++v) {
            if (forest_[v].parent != none)
                sets_.unite(v, forest_[v].parent);
        }
        sets_.flatten();
    }

    bool query(Vertex u, Vertex v) {
        return WithSets ? sets_.same(u, v) : forest_.root(u) == forest_.root(v);
    }

    void insert(Vertex u, Vertex v) {
        if (adjacency_.add(u, v) != 1)
            return;
        if (!WithSets || sets_.same(u, v)) {
            if (const auto [connected, gap] = forest_.meet(u, v); connected) {
                if (std::abs(gap) > 1)
                    shorten(gap > 0 ? u : v, gap > 0 ? v : u, std::abs(gap));
                return;
            }
        }
        const std::uint32_t size_u = tree_size(u);
        const std::uint32_t size_v = tree_size(v);
        if (size_u > size_v)
            std::swap(u, v);
        forest_.link(u, v, size_u + size_v);
        if (WithSets)
            sets_.unite(u, v);
    }

    void erase(Vertex u, Vertex v) {
        if (adjacency_.remove(u, v) != 1 || !forest_.has_edge(u, v))
            return;
        Vertex smaller = forest_[u].parent == v ? u : v;
        Vertex larger = forest_.unlink(smaller);
        if (forest_[smaller].size > forest_[larger].size)
            std::swap(smaller, larger);
        if (const Row edge = first_replacement(smaller); edge.u != none)
            forest_.link(edge.u, edge.v, forest_[smaller].size + forest_[larger].size);
        else if (WithSets)
            sets_.split_off(queue_, larger);
    }

    double mean_depth() const { return forest_.mean_depth(); }
    std::size_t bytes() const {
        return adjacency_.bytes() + forest_.bytes() + sets_.bytes() + seen_.bytes();
    }

private:
    std::uint32_t tree_size(Vertex v) {
        return WithSets ? sets_.size(v) : forest_[forest_.root(v)].size;
    }

    // The BFS heuristic.
    void shorten(Vertex deep, Vertex shallow, std::int32_t gap) {
        Vertex w = deep;
        for (std::int32_t i = 1; 2 * i < gap; ++i)
            w = forest_[w].parent;
        const Vertex root = forest_.unlink(w);
        forest_.link(deep, shallow, forest_[root].size + forest_[w].size);
    }

    bool leaves_tree(Vertex v) {
        for (; v != none; v = forest_[v].parent) {
            if (seen_.has(v))
                return false;
            seen_.add(v);
        }
        return true;
    }

    // If there is none, the queue holds the whole tree.
    Row first_replacement(Vertex root) {
        seen_.clear();
        seen_.add(root);
        queue_.assign(1, root);
        for (std::size_t next = 0; next < queue_.size(); ++next) {
            const Vertex x = queue_[next];
            for (const auto& entry : adjacency_.entries(x)) {
                const Vertex y = entry.vertex;
                if (y == none || y == forest_[x].parent)
                    continue;
                if (forest_[y].parent == x) {
                    queue_.push_back(y);
                    seen_.add(y);
                } else if (leaves_tree(y)) {
                    return {x, y};
                }
            }
        }
        return {none, none};
    }

    Adjacency adjacency_;
    Forest<Node> forest_;
    DsTree sets_;
    Marks seen_;
    std::vector<Vertex> queue_;
};

using IdTree = ConnectivityTree<false>;
using DndTree = ConnectivityTree<true>;

}  // namespace dnd::bench::plain
