// The paper's ID²-Tree and, with a DS²-Tree beside it, its DND²-Tree. Each tree
// edge counts the rows that cover it, its own parallel rows among them.
#pragma once

#include "engine/plain/ds_tree.h"
#include "engine/plain/forest.h"

namespace dnd::bench::plain {

template <bool WithSets>
class CountingTree {
public:
    static constexpr bool two_edge = true;

    CountingTree(Vertex vertices, Rows rows)
        : adjacency_(vertices, rows),
          forest_(adjacency_),
          sets_(WithSets ? vertices : 0),
          inside_(vertices) {
        adjacency_.each_edge([&](Vertex u, Vertex v, std::uint32_t count) {
            if (const std::uint32_t covering = count - (forest_.has_edge(u, v) ? 1 : 0))
                cover(u, v, covering);
        });
        sets_.flatten();
    }

    bool query(Vertex u, Vertex v) { return WithSets ? sets_.same(u, v) : top(u) == top(v); }

    void insert(Vertex u, Vertex v) {
        const std::uint32_t rows = adjacency_.add(u, v);
        if (rows == 0)
            return;
        if (rows > 1 || (WithSets && sets_.same(u, v)) || forest_.meet(u, v).connected) {
            cover(u, v, 1);
            return;
        }
        const std::uint32_t size_u = forest_[forest_.root(u)].size;
        const std::uint32_t size_v = forest_[forest_.root(v)].size;
        if (size_u > size_v)
            std::swap(u, v);
        forest_.link(u, v, size_u + size_v);
    }

    void erase(Vertex u, Vertex v) {
        const std::uint32_t rows = adjacency_.remove(u, v);
        if (rows == 0)
            return;
        if (rows > 1 || !forest_.has_edge(u, v)) {
            split_at_bridges(u, v, 1);
            return;
        }
        if (forest_[u].parent != v)
            std::swap(u, v);
        if (forest_[u].rep == 0) {
            forest_.unlink(u);
            return;
        }
        replace_tree_edge(u, v);
        // The paper's lemma, that several replacements keep the component whole, is false.
        if (WithSets)
            split_at_bridges(u, v, 0);
    }

    double mean_depth() const { return forest_.mean_depth(); }
    std::size_t bytes() const {
        return adjacency_.bytes() + forest_.bytes() + sets_.bytes() + inside_.bytes();
    }

private:
    struct Covering {
        Vertex inside;
        Vertex outside;
        std::uint32_t rows;
    };

    struct Piece {
        std::vector<Vertex> vertices;
        std::size_t current;
        std::span<const VertexSet::Entry> unread;  // of the current vertex
    };

    Vertex top(Vertex v) const {
        while (forest_[v].rep != 0)
            v = forest_[v].parent;
        return v;
    }

    // Visits the lower end of each edge on the tree path, and returns its top.
    template <typename Visit>
    Vertex walk(Vertex u, Vertex v, Visit visit) {
        while (u != v) {
            if (forest_[u].size < forest_[v].size)
                visit(std::exchange(u, forest_[u].parent));
            else
                visit(std::exchange(v, forest_[v].parent));
        }
        return u;
    }

    void cover(Vertex u, Vertex v, std::uint32_t rows) {
        walk(u, v, [&](Vertex lower) {
            if (WithSets && forest_[lower].rep == 0)
                sets_.unite(lower, forest_[lower].parent);
            forest_[lower].rep += rows;
        });
    }

    // Takes out every row that covers the edge from u to its parent v, cuts it, and
    // puts them back. The sets are left alone meanwhile.
    void replace_tree_edge(Vertex u, Vertex v) {
        const std::uint32_t total = forest_[forest_.root(v)].size;
        if (forest_[u].size > total / 2) {
            forest_.reroot(u);
            u = v;
        }
        list_covering(u);
        for (const Covering& edge : covering_)
            walk(edge.inside, edge.outside, [&](Vertex x) { forest_[x].rep -= edge.rows; });
        forest_.unlink(u);
        forest_.link(covering_[0].inside, covering_[0].outside, total);
        --covering_[0].rows;
        for (const Covering& edge : covering_)
            walk(edge.inside, edge.outside, [&](Vertex x) { forest_[x].rep += edge.rows; });
    }

    // Getrep in the paper, but it does not search beyond bridges.
    void list_covering(Vertex lower) {
        inside_.clear();
        covering_.clear();
        queue_.assign(1, lower);
        for (std::size_t next = 0; next < queue_.size(); ++next) {
            const Vertex x = queue_[next];
            inside_.add(x);
            for (const auto& entry : adjacency_.entries(x)) {
                const Vertex y = entry.vertex;
                if (y == none || y == forest_[x].parent)
                    continue;
                if (forest_[y].parent != x)
                    covering_.push_back({x, y, 0});
                else if (forest_[y].rep != 0)
                    queue_.push_back(y);
            }
        }
        std::erase_if(covering_, [&](const Covering& edge) { return inside_.has(edge.outside); });
        for (Covering& edge : covering_)
            edge.rows = adjacency_.rows(edge.inside, edge.outside);
    }

    // Takes `rows` off the path's counts, and splits the set where they are then 0.
    void split_at_bridges(Vertex u, Vertex v, std::uint32_t rows) {
        queue_.clear();
        const Vertex highest = walk(u, v, [&](Vertex lower) {
            forest_[lower].rep -= rows;
            if (WithSets && forest_[lower].rep == 0)
                queue_.push_back(lower);
        });
        if (queue_.empty())
            return;
        queue_.push_back(highest);
        split(queue_);
    }

    // Split2ECC, but the pieces are searched in turn and the largest is left alone.
    void split(const std::vector<Vertex>& seeds) {
        std::size_t open = seeds.size();
        pieces_.resize(std::max(open, pieces_.size()));
        inside_.clear();
        for (std::size_t i = 0; i < open; ++i) {
            pieces_[i].vertices.assign(1, seeds[i]);
            pieces_[i].current = 0;
            pieces_[i].unread = adjacency_.entries(seeds[i]);
            inside_.add(seeds[i]);
        }
        for (std::size_t turn = 0; open > 1; turn = turn + 1 < open ? turn + 1 : 0) {
            if (advance(pieces_[turn]))
                continue;
            std::swap(pieces_[turn], pieces_[--open]);
            sets_.split_off(pieces_[open].vertices, pieces_[0].vertices[0]);
        }
    }

    // Reads a few neighbours. False when the piece is complete.
    bool advance(Piece& piece) {
        constexpr std::size_t entries_per_turn = 6;
        const Vertex x = piece.vertices[piece.current];
        const std::size_t count = std::min(entries_per_turn, piece.unread.size());
        for (const auto& entry : piece.unread.first(count)) {
            const Vertex y = entry.vertex;
            if (y == none)
                continue;
            const bool joined = y == forest_[x].parent
                                    ? forest_[x].rep != 0
                                    : forest_[y].parent == x && forest_[y].rep != 0;
            if (joined && !inside_.has(y)) {
                inside_.add(y);
                piece.vertices.push_back(y);
            }
        }
        piece.unread = piece.unread.subspan(count);
        if (!piece.unread.empty())
            return true;
        if (++piece.current == piece.vertices.size())
            return false;
        piece.unread = adjacency_.entries(piece.vertices[piece.current]);
        return true;
    }

    Adjacency adjacency_;
    Forest<CountingNode> forest_;
    DsTree sets_;
    Marks inside_;
    std::vector<Vertex> queue_;
    std::vector<Covering> covering_;
    std::vector<Piece> pieces_;
};

using Id2Tree = CountingTree<false>;
using Dnd2Tree = CountingTree<true>;

}  // namespace dnd::bench::plain
