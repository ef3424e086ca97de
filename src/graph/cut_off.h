// The vertices that are connected to some root now, and to no surviving root after a loss.
// Lost vertices are not among them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "graph/loss.h"
#include "graph/pieces.h"
#include "graph/scratch_map.h"

namespace dnd::graph {

class CutOff {
public:
    CutOff(const Loss& loss, std::span<const VertexId> roots);

    std::uint64_t size() const;

    // Lists them, and then returns none.
    VertexId next();

private:
    const bool* rest_has_root(VertexId vertex) const {
        return rest_has_root_.find(components_.smallest(vertex));
    }
    bool contains(VertexId vertex);
    void enqueue(VertexId vertex);

    const Loss& loss_;
    const DsTree& components_;
    Pieces pieces_;
    store::SmallVector<bool, 8> piece_has_root_;

    // The components that have a root now, by their smallest vertex.
    store::SmallVector<VertexId, 8> rooted_;
    ScratchMap<VertexId, bool> rest_has_root_;

    store::Vector<VertexId> queue_;
    ScratchMap<VertexId, bool> is_queued_;
    std::size_t listed_ = 0;
};

}  // namespace dnd::graph
