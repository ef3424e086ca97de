#include "graph/articulation_points.h"

#include <algorithm>

#include "graph/loss.h"
#include "graph/split_search.h"

namespace dnd::graph {

bool is_articulation_point(const Graph& graph, VertexId vertex) {
    const DndTree& tree = graph.tree();
    const Adjacency& adjacency = tree.adjacency();
    const std::uint32_t loops = adjacency.rows(vertex, vertex) > 0 ? 1 : 0;
    if (adjacency.degree(vertex) - loops < 2)
        return false;
    const auto is_across_bridge = [&](VertexId other) { return tree.is_bridge(vertex, other); };
    if (graph.options().two_edge && adjacency.any_neighbour(vertex, is_across_bridge))
        return true;
    Loss loss(graph);
    loss.add_vertex(vertex);
    return SplitSearch(loss).find_piece();
}

ArticulationSearch::ArticulationSearch(const Graph& graph)
    : graph_(graph), depths_(index_of(graph.keys().last_id()) + 1) {}

// Every vertex but the first has the side that the search came from.
void ArticulationSearch::descend(VertexId vertex) {
    const auto depth = static_cast<std::uint32_t>(stack_.size() + 1);
    depths_[index_of(vertex)] = depth;
    stack_.push_back({vertex, graph_.tree().adjacency().range(vertex), depth, depth > 1 ? 1U : 0U});
}

bool ArticulationSearch::enter_next_component() {
    while (last_start_ + 1 < depths_.size()) {
        store::step();
        if (depths_[++last_start_] == 0 && graph_.exists(VertexId{last_start_})) {
            descend(VertexId{last_start_});
            return true;
        }
    }
    return false;
}

VertexId ArticulationSearch::next() {
    while (!stack_.empty() || enter_next_component()) {
        store::step();
        Frame& frame = stack_.back();
        const VertexId neighbour = graph_.tree().adjacency().next_neighbour(frame.slots);
        if (neighbour != VertexId::none) {
            if (const std::uint32_t depth = depths_[index_of(neighbour)]; depth != 0)
                frame.low = std::min(frame.low, depth);
            else
                descend(neighbour);
            continue;
        }

        const std::uint32_t low = frame.low;
        stack_.pop_back();
        if (stack_.empty())
            continue;
        // A subtree with no edge that passes its parent is a side of its own.
        Frame& parent = stack_.back();
        parent.low = std::min(parent.low, low);
        if (low >= stack_.size() && ++parent.sides == 2)
            return parent.vertex;
    }
    return VertexId::none;
}

}  // namespace dnd::graph
