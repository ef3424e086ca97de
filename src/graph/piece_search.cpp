#include "graph/piece_search.h"

#include <algorithm>

namespace dnd::graph {

PieceSearch::PieceSearch(const Adjacency& adjacency, const IdTree& tree,
                         std::span<const VertexId> seeds)
    : adjacency_(adjacency), tree_(tree) {
    for (const VertexId seed : seeds) {
        store::step();
        const auto visit = static_cast<std::uint32_t>(visits_.size());
        visits_.push_back({seed, seed, no_visit});
        searches_.push_back({visit, visit, visit, adjacency.range(seed)});
    }
}

// A turn is a bucket, not a vertex, or one hub would cost its whole degree.
// Returns true when the piece is finished.
bool PieceSearch::take_turn(Search& search) {
    const Visit visit = visits_[search.current];
    const VertexId x = visit.vertex;
    const IdTree::Node at_x = tree_.node(x);
    adjacency_.any_in_next_bucket(search.slots, [&](VertexId y) {
        if (y == x || y == visit.from)
            return false;
        const IdTree::Node lower = y == at_x.parent ? at_x : tree_.node(y);
        if (y != at_x.parent && lower.parent != x) {
            non_tree_edges_.emplace_back(x, y);
        } else if (lower.label != 0) {
            search.last = visits_[search.last].next = static_cast<std::uint32_t>(visits_.size());
            visits_.push_back({y, x, no_visit});
        }
        return false;
    });
    if (search.slots.first < search.slots.end)
        return false;
    search.current = visits_[search.current].next;
    if (search.current == no_visit)
        return true;
    search.slots = adjacency_.range(visits_[search.current].vertex);
    return false;
}

bool PieceSearch::next_smaller_piece(VertexList& vertices) {
    while (searches_.size() > 1) {
        if (turn_ >= searches_.size())
            turn_ = 0;
        Search& search = searches_[turn_];
        if (!take_turn(search)) {
            ++turn_;
            continue;
        }
        vertices.clear();
        for (std::uint32_t visit = search.first; visit != no_visit; visit = visits_[visit].next)
            vertices.push_back(visits_[visit].vertex);
        search = searches_.back();
        searches_.pop_back();
        return true;
    }
    return false;
}

}  // namespace dnd::graph
