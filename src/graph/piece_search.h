// Finds the pieces into which new bridges cut a 2-edge-connected component. The
// pieces are searched in turn and the last one is left unfinished, so the cost
// is that of the smaller ones.
#pragma once

#include <cstdint>
#include <span>
#include <utility>

#include "graph/adjacency.h"
#include "graph/id_tree.h"

namespace dnd::graph {

class PieceSearch {
public:
    using EdgeList = store::SmallVector<std::pair<VertexId, VertexId>, 64>;

    // Takes one vertex of each piece.
    PieceSearch(const Adjacency& adjacency, const IdTree& tree, std::span<const VertexId> seeds);

    // Lists the next piece to be finished. False when only one is left.
    bool next_smaller_piece(VertexList& vertices);

    // Includes all that have an end in a finished piece.
    const EdgeList& non_tree_edges() const { return non_tree_edges_; }

private:
    static constexpr std::uint32_t no_visit = ~0U;

    // All searches keep their queues in one vector, as linked lists.
    struct Visit {
        VertexId vertex;
        VertexId from;
        std::uint32_t next;
    };

    struct Search {
        std::uint32_t first;
        std::uint32_t current;
        std::uint32_t last;
        Adjacency::Range slots;  // of the current vertex, not yet looked at
    };

    bool take_turn(Search& search);

    const Adjacency& adjacency_;
    const IdTree& tree_;
    store::SmallVector<Visit, 64> visits_;
    store::SmallVector<Search, 8> searches_;
    std::size_t turn_ = 0;
    EdgeList non_tree_edges_;
};

}  // namespace dnd::graph
