// Dense vertex ids, which start at 1, and the rows that join them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace dnd::bench {

using Vertex = std::uint32_t;
inline constexpr Vertex none = 0;

struct Row {
    Vertex u;
    Vertex v;
};

using Rows = std::span<const Row>;

template <typename T>
std::size_t bytes_of(const std::vector<T>& items) {
    return items.size() * sizeof(T);
}

}  // namespace dnd::bench
