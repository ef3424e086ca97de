// The vertices whose loss would split the rest of their component.
#pragma once

#include <cstdint>

#include "graph/graph.h"

namespace dnd::graph {

bool is_articulation_point(const Graph& graph, VertexId vertex);

// Lists them all by Hopcroft and Tarjan's depth-first search, with a stack of its own.
class ArticulationSearch {
public:
    explicit ArticulationSearch(const Graph& graph);

    // None when there are no more.
    VertexId next();

private:
    struct Frame {
        VertexId vertex;
        Adjacency::Range slots;  // not yet looked at
        std::uint32_t low;       // the least depth that an edge from its subtree reaches
        std::uint32_t sides;     // into which its loss is so far known to split the component
    };

    void descend(VertexId vertex);
    bool enter_next_component();

    const Graph& graph_;
    store::Vector<std::uint32_t> depths_;  // from 1, and 0 until a vertex is reached
    store::Vector<Frame> stack_;
    std::uint32_t last_start_ = 0;
};

}  // namespace dnd::graph
