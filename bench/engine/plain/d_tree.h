// The D-Tree of Chen et al., as the paper describes it. It keeps children and
// non-tree neighbours, rebalances during queries, and takes the highest of all
// replacement edges.
#pragma once

#include <limits>

#include "engine/plain/forest.h"

namespace dnd::bench::plain {

class DTree {
public:
    static constexpr bool two_edge = false;

    DTree(Vertex vertices, Rows rows)
        : non_tree_(vertices, rows),
          forest_(non_tree_),
          children_(vertices + 1),
          inside_(vertices) {
        for (Vertex v = 1; v <= vertices; ++v) {
            if (const Vertex parent = forest_[v].parent; parent != none) {
                non_tree_.remove(v, parent);
                children_[parent].insert({v, 0});
            }
        }
    }

    bool query(Vertex u, Vertex v) {
        const Climb from_u = climb(u);
        const Climb from_v = climb(v);
        rebalance(from_u);
        if (from_u.root != from_v.root)
            rebalance(from_v);
        return from_u.root == from_v.root;
    }

    void insert(Vertex u, Vertex v) {
        if (u == v)
            return;
        Climb from_u = climb(u);
        Climb from_v = climb(v);
        const std::uint32_t size_u = forest_[from_u.root].size;
        const std::uint32_t size_v = forest_[from_v.root].size;
        if (from_u.root != from_v.root) {
            if (size_u > size_v)
                std::swap(u, v);
            link(u, v, size_u + size_v);
            return;
        }
        if (from_u.depth < from_v.depth) {
            std::swap(u, v);
            std::swap(from_u, from_v);
        }
        const std::uint32_t gap = from_u.depth - from_v.depth;
        if (gap <= 1) {
            non_tree_.add(u, v);
            return;
        }
        Vertex w = u;
        for (std::uint32_t i = 1; i < gap - 2; ++i)
            w = forest_[w].parent;
        non_tree_.add(w, forest_[w].parent);
        unlink(w);
        link(u, v, size_u);
    }

    void erase(Vertex u, Vertex v) {
        if (u == v || non_tree_.remove(u, v) != 0)
            return;
        Vertex smaller = forest_[u].parent == v ? u : v;
        Vertex larger = unlink(smaller);
        if (forest_[smaller].size > forest_[larger].size)
            std::swap(smaller, larger);
        if (const Row edge = highest_replacement(smaller); edge.u != none) {
            non_tree_.remove(edge.u, edge.v);
            link(edge.u, edge.v, forest_[smaller].size + forest_[larger].size);
        }
    }

    double mean_depth() const { return forest_.mean_depth(); }

    std::size_t bytes() const {
        std::size_t sum = non_tree_.bytes() + forest_.bytes() + inside_.bytes();
        for (const VertexSet& set : children_)
            sum += set.bytes();
        return sum;
    }

private:
    struct Climb {
        Vertex root;
        Vertex below_root;
        std::uint32_t depth;
    };

    Climb climb(Vertex v) const {
        Climb at{v, none, 0};
        while (forest_[at.root].parent != none)
            at = {forest_[at.root].parent, at.root, at.depth + 1};
        return at;
    }

    void rebalance(const Climb& at) {
        if (at.below_root != none && forest_[at.below_root].size > forest_[at.root].size / 2)
            reroot(at.below_root);
    }

    void reroot(Vertex v) {
        forest_.reroot(v, [&](Vertex child, Vertex parent) {
            children_[parent].erase(children_[parent].find(child));
            children_[child].insert({parent, 0});
        });
    }

    void link(Vertex u, Vertex v, std::uint32_t total) {
        reroot(u);
        children_[v].insert({u, 0});
        reroot(forest_.hang(u, v, total));
    }

    Vertex unlink(Vertex u) {
        VertexSet& siblings = children_[forest_[u].parent];
        siblings.erase(siblings.find(u));
        return forest_.unlink(u);
    }

    Row highest_replacement(Vertex root) {
        inside_.clear();
        inside_.add(none);
        queue_.assign(1, root);
        for (std::size_t next = 0; next < queue_.size(); ++next) {
            inside_.add(queue_[next]);
            for (const auto& child : children_[queue_[next]].entries()) {
                if (child.vertex != none)
                    queue_.push_back(child.vertex);
            }
        }
        Row best{none, none};
        std::uint32_t least_depth = std::numeric_limits<std::uint32_t>::max();
        for (const Vertex x : queue_) {
            for (const auto& entry : non_tree_.entries(x)) {
                if (inside_.has(entry.vertex))
                    continue;
                if (const std::uint32_t depth = climb(entry.vertex).depth; depth < least_depth) {
                    least_depth = depth;
                    best = {x, entry.vertex};
                }
            }
        }
        return best;
    }

    Adjacency non_tree_;
    Forest<Node> forest_;
    std::vector<VertexSet> children_;
    Marks inside_;
    std::vector<Vertex> queue_;
};

}  // namespace dnd::bench::plain
