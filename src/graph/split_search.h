// Finds the pieces that a loss splits off, without searching what remains of their
// components.
//
// A search starts at each end of each lost tree edge. The searches take turns, and merge
// when they meet. One that runs out of edges has found a piece.
//
// Searches that lost tree edges link form a cluster. Once only one of a cluster is still
// open, every tree path into the cluster has a way through it, so that search can rest.
// Losses that are far apart therefore never have to find each other. What is not split off
// by the time that all rest is still connected.
#pragma once

#include <cstddef>
#include <cstdint>

#include "graph/loss.h"
#include "graph/scratch_map.h"

namespace dnd::graph {

class SplitSearch {
public:
    explicit SplitSearch(const Loss& loss);

    // False when there are no more. Pieces are numbered from 0 as they are found.
    bool find_piece();

    // Calls visit(vertex, piece) for the vertices of the pieces found so far.
    template <typename Visitor>
    void each_member(Visitor visit) {
        for (const Visit& visited : visits_) {
            store::step();
            const std::uint32_t piece = searches_[merged(visited.search)].piece;
            if (piece != none)
                visit(visited.vertex, piece);
        }
    }

private:
    static constexpr std::uint32_t none = ~0U;

    // All searches keep their queues in one vector, as linked lists.
    struct Visit {
        VertexId vertex;
        std::uint32_t search;
        Adjacency::Range slots;  // not yet looked at
        std::uint32_t next = none;
    };

    // Searches and clusters are both disjoint sets, named by a search that points to itself.
    struct Search {
        std::uint32_t merged_into;
        std::uint32_t cluster;
        std::uint32_t open_in_cluster = 0;
        std::uint32_t first = none;
        std::uint32_t last = none;
        std::uint32_t piece = none;
    };

    std::uint32_t representative(std::uint32_t search, std::uint32_t Search::*link);
    std::uint32_t merged(std::uint32_t search) {
        return representative(search, &Search::merged_into);
    }
    std::uint32_t cluster(std::uint32_t search) { return representative(search, &Search::cluster); }

    std::uint32_t start_at(VertexId vertex);
    void join_clusters(std::uint32_t a, std::uint32_t b);
    void append(std::uint32_t search, std::uint32_t first, std::uint32_t last);
    void enqueue(std::uint32_t search, VertexId vertex);
    void reach(std::uint32_t search, VertexId vertex);
    void take_turn(std::uint32_t search);

    const Loss& loss_;
    const Adjacency& adjacency_;
    ScratchMap<VertexId, std::uint32_t> reached_by_;
    store::SmallVector<Visit, 64> visits_;
    store::SmallVector<Search, 16> searches_;
    store::SmallVector<std::uint32_t, 16> running_;
    std::size_t turn_ = 0;
    std::uint32_t pieces_ = 0;
    std::size_t most_pieces_;
};

}  // namespace dnd::graph
