#include "graph/cut_off.h"

namespace dnd::graph {

CutOff::CutOff(const Loss& loss, std::span<const VertexId> roots)
    : loss_(loss),
      components_(loss.graph().tree().components()),
      pieces_(loss),
      piece_has_root_(pieces_.split_off().size()) {
    for (const VertexId root : roots) {
        store::step();
        const VertexId component = components_.smallest(root);
        const auto [in_rest, is_new] = rest_has_root_.insert(component, false);
        if (is_new)
            rooted_.push_back(component);
        if (loss.has_vertex(root))
            continue;
        const std::uint32_t piece = pieces_.piece_of(root);
        (piece == Pieces::rest ? in_rest : piece_has_root_[piece]) = true;
    }
}

// A rest is counted as its whole component, less the lost vertices and the pieces.
std::uint64_t CutOff::size() const {
    const auto rest_is_cut_off = [&](VertexId vertex) {
        store::step();
        const bool* has_root = rest_has_root(vertex);
        return has_root != nullptr && !*has_root;
    };
    std::uint64_t count = 0;
    for (const VertexId component : rooted_)
        count += rest_is_cut_off(component) ? components_.size(component) : 0;
    for (const VertexId vertex : loss_.vertices())
        count -= rest_is_cut_off(vertex) ? 1 : 0;
    for (std::size_t i = 0; i < piece_has_root_.size(); ++i) {
        const Pieces::Piece piece = pieces_.split_off()[i];
        if (rest_is_cut_off(piece.member))
            count -= piece.size;
        if (!piece_has_root_[i] && rest_has_root(piece.member) != nullptr)
            count += piece.size;
    }
    return count;
}

bool CutOff::contains(VertexId vertex) {
    const bool* in_rest = rest_has_root(vertex);
    if (in_rest == nullptr || loss_.has_vertex(vertex))
        return false;
    const std::uint32_t piece = pieces_.piece_of(vertex);
    return !(piece == Pieces::rest ? *in_rest : piece_has_root_[piece]);
}

void CutOff::enqueue(VertexId vertex) {
    if (is_queued_.insert(vertex, true).second)
        queue_.push_back(vertex);
}

// Whatever is cut off has an end of a lost edge, so a search from those finds it all.
VertexId CutOff::next() {
    if (listed_ == 0) {
        for (const auto& [u, v] : loss_.edges()) {
            store::step();
            for (const VertexId end : {u, v}) {
                if (contains(end))
                    enqueue(end);
            }
        }
    }
    if (listed_ == queue_.size())
        return VertexId::none;
    const VertexId x = queue_[listed_++];
    loss_.graph().tree().adjacency().each_neighbour(x, [&](VertexId y) {
        if (!loss_.has_edge(x, y))
            enqueue(y);
    });
    return x;
}

}  // namespace dnd::graph
