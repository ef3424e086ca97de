#include "graph/pieces.h"

#include <algorithm>

#include "graph/split_search.h"

namespace dnd::graph {

Pieces::Pieces(const Loss& loss) : forest_(loss.graph().tree().forest()) {
    if (!take_subtrees(loss))
        search(loss);
}

// If bridges explain every split, the pieces are subtrees, whose sizes are known.
bool Pieces::take_subtrees(const Loss& loss) {
    const DndTree& tree = loss.graph().tree();
    if (!loss.graph().options().two_edge || !loss.vertices().empty())
        return false;
    store::SmallVector<VertexId, 8> tops;
    for (const auto& [u, v] : loss.edges()) {
        store::step();
        if (!tree.is_bridge(u, v))
            continue;
        tops.push_back(forest_.lower_end(u, v));
        // Walking up through the larger side could cost more than searching the smaller.
        if (forest_.subtree_size(tops.back()) > tree.components().size(u) / 2)
            return false;
    }
    if (tops.size() < loss.most_splits())
        return false;

    for (const VertexId top : tops) {
        store::step();
        known_.insert(top, static_cast<std::uint32_t>(pieces_.size()));
        pieces_.push_back({top, forest_.subtree_size(top)});
        largest_subtree_ = std::max(largest_subtree_, pieces_.back().size);
    }
    for (const VertexId top : tops) {
        if (const std::uint32_t above = piece_of(forest_.parent(top)); above != rest)
            pieces_[above].size -= forest_.subtree_size(top);
    }
    return true;
}

void Pieces::search(const Loss& loss) {
    SplitSearch search(loss);
    while (search.find_piece())
        pieces_.push_back({VertexId::none, 0});
    search.each_member([&](VertexId vertex, std::uint32_t piece) {
        known_.insert(vertex, piece);
        pieces_[piece].member = vertex;
        ++pieces_[piece].size;
    });
}

// Walks up until it meets a known vertex, or a subtree too large to lie in a piece.
// It notes some vertices on the way, so that many calls do not repeat a long walk.
std::uint32_t Pieces::piece_of(VertexId vertex) {
    constexpr std::uint32_t note_interval = 64;
    store::SmallVector<VertexId, 8> passed;
    std::uint32_t piece = rest;
    for (std::uint32_t steps = 1; vertex != VertexId::none; ++steps) {
        store::step();
        if (const std::uint32_t* known = known_.find(vertex)) {
            piece = *known;
            break;
        }
        if (forest_.subtree_size(vertex) >= largest_subtree_)
            break;
        if (steps % note_interval == 0)
            passed.push_back(vertex);
        vertex = forest_.parent(vertex);
    }
    for (const VertexId noted : passed) {
        store::step();
        known_.insert(noted, piece);
    }
    return piece;
}

bool still_connected(const Loss& loss, VertexId u, VertexId v) {
    if (loss.has_vertex(u) || loss.has_vertex(v) || !loss.graph().tree().components().same(u, v))
        return false;
    if (u == v)
        return true;
    Pieces pieces(loss);
    return pieces.piece_of(u) == pieces.piece_of(v);
}

}  // namespace dnd::graph
