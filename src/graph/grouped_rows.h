// Each vertex's neighbours, once for every row, in compressed sparse rows.
#pragma once

#include <cstdint>
#include <span>
#include <utility>

#include "graph/types.h"

namespace dnd::graph {

using NumberedRows = store::Vector<std::pair<VertexId, VertexId>>;

class GroupedRows {
public:
    GroupedRows() = default;

    // All ids must be below `id_end`. A loop counts once.
    GroupedRows(NumberedRows rows, std::uint32_t id_end);

    std::span<VertexId> operator[](VertexId vertex) {
        const std::uint64_t start = starts_[index_of(vertex)];
        return {neighbours_.data() + start, starts_[index_of(vertex) + 1] - start};
    }

    // The two cache misses of that, for a caller that knows what is coming.
    void prefetch_start(VertexId vertex) const { __builtin_prefetch(&starts_[index_of(vertex)]); }
    void prefetch_neighbours(VertexId vertex) const {
        __builtin_prefetch(neighbours_.data() + starts_[index_of(vertex)]);
    }

private:
    store::Vector<std::uint64_t> starts_;
    store::Vector<VertexId> neighbours_;
};

}  // namespace dnd::graph
