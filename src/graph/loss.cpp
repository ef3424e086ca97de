#include "graph/loss.h"

#include <limits>

namespace dnd::graph {

void Loss::add_row(VertexId u, VertexId v) {
    store::step();
    const std::uint32_t rows = graph_.tree().adjacency().rows(u, v);
    if (rows == 0 || u == v)
        return;
    std::uint32_t& left =
        rows_left_.insert(edge_id(u, v), graph_.options().parallel_edges ? rows : 1).first;
    if (left > 0 && --left == 0)
        edges_.emplace_back(u, v);
}

void Loss::add_vertex(VertexId vertex) {
    store::step();
    if (!is_lost_.insert(vertex, true).second)
        return;
    vertices_.push_back(vertex);
    graph_.tree().adjacency().each_neighbour(vertex, [&](VertexId other) {
        if (other == vertex)
            return;
        std::uint32_t& left = rows_left_.insert(edge_id(vertex, other), 1).first;
        if (std::exchange(left, 0) > 0)
            edges_.emplace_back(vertex, other);
    });
}

// Each split takes a tree edge. It also takes a cut, and the labels of a cut XOR to 0,
// since every cycle crosses it an even number of times. So there are no more splits than
// labels that are the XOR of earlier ones, which Gaussian elimination counts. Chance can
// only make that count too high.
std::size_t Loss::most_splits() const {
    const DndTree& tree = graph_.tree();
    std::size_t tree_edges = 0;
    store::SmallVector<Label, std::numeric_limits<Label>::digits> independent;
    for (const auto& [u, v] : edges_) {
        store::step();
        tree_edges += tree.forest().lower_end(u, v) != VertexId::none ? 1 : 0;
        if (!graph_.options().two_edge)
            continue;
        Label label = tree.label(u, v);
        for (const Label earlier : independent)
            label = std::min(label, label ^ earlier);
        if (label != 0)
            independent.push_back(label);
    }
    return std::min(tree_edges, edges_.size() - independent.size());
}

}  // namespace dnd::graph
