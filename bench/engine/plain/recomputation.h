// The paper's Rec²: two groups of disjoint sets, merged on insertion and
// computed anew on deletion.
#pragma once

#include <numeric>

#include "engine/plain/forest.h"

namespace dnd::bench::plain {

class Recomputation {
public:
    static constexpr bool two_edge = true;

    Recomputation(Vertex vertices, Rows rows)
        : adjacency_(vertices, rows),
          components_(vertices + 1),
          classes_(vertices + 1),
          seen_(vertices) {
        recompute();
    }

    bool query(Vertex u, Vertex v) { return find(classes_, u) == find(classes_, v); }

    void insert(Vertex u, Vertex v) {
        adjacency_.add(u, v);
        merge(u, v);
    }

    void erase(Vertex u, Vertex v) {
        adjacency_.remove(u, v);
        recompute();
    }

    std::size_t bytes() const {
        return adjacency_.bytes() + bytes_of(components_) + bytes_of(classes_) + bytes_of(sizes_) +
               bytes_of(above_) + seen_.bytes();
    }

private:
    static Vertex find(std::vector<Vertex>& leaders, Vertex v) {
        while (leaders[v] != v)
            v = leaders[v] = leaders[leaders[v]];
        return v;
    }

    Vertex class_above(Vertex v) { return find(classes_, above_[v]); }

    void recompute() {
        std::iota(components_.begin(), components_.end(), 0);
        classes_ = components_;
        sizes_.assign(components_.size(), 1);
        above_.assign(components_.size(), none);
        adjacency_.each_edge([&](Vertex u, Vertex v, std::uint32_t rows) {
            merge(u, v);
            if (rows > 1)
                merge(u, v);
        });
    }

    void merge(Vertex u, Vertex v) {
        u = find(classes_, u);
        v = find(classes_, v);
        if (u == v)
            return;
        Vertex smaller = find(components_, u);
        Vertex larger = find(components_, v);
        if (smaller == larger) {
            contract_path(u, v);
            return;
        }
        if (sizes_[smaller] > sizes_[larger]) {
            std::swap(smaller, larger);
            std::swap(u, v);
        }
        components_[smaller] = larger;
        sizes_[larger] += sizes_[smaller];
        while (u != none) {
            const Vertex next = class_above(u);
            above_[u] = std::exchange(v, u);
            u = next;
        }
    }

    void contract_path(Vertex u, Vertex v) {
        seen_.clear();
        Vertex top = u;
        for (Vertex other = v; top == none || !seen_.has(top); std::swap(top, other)) {
            if (top != none) {
                seen_.add(top);
                top = class_above(top);
            }
        }
        for (Vertex at : {u, v}) {
            for (at = find(classes_, at); at != top; at = class_above(at))
                classes_[at] = top;
        }
    }

    Adjacency adjacency_;
    std::vector<Vertex> components_;
    std::vector<Vertex> classes_;
    std::vector<std::uint32_t> sizes_;  // of components
    std::vector<Vertex> above_;         // in the forest of classes and bridges
    Marks seen_;
};

}  // namespace dnd::bench::plain
