// A version's page table: a radix tree of three levels that maps (array, page number) to a
// page. Its root is in the version's record, and the other nodes are pages.
#pragma once

#include <array>
#include <cstdint>

#include "store/page_pool.h"

namespace dnd::store {

inline constexpr unsigned array_count = 32;
inline constexpr unsigned table_levels = 3;
inline constexpr std::uint32_t table_fanout = page_size / sizeof(PageId);

inline constexpr std::uint32_t most_pages_in_array = (std::uint64_t{32} << 30) / page_size;

using TableRoot =
    std::array<PageId, most_pages_in_array / table_fanout * array_count / table_fanout + 8>;
using TableNode = std::array<PageId, table_fanout>;
using TablePath = std::array<std::uint32_t, table_levels>;

// The arrays share their upper nodes, and the leaf for their first few pages, so
// that a small change copies few.
inline TablePath table_path(unsigned array, std::uint32_t page) {
    constexpr std::uint32_t in_shared_leaf = table_fanout / array_count;
    if (page < in_shared_leaf)
        return {0, 0, array * in_shared_leaf + page};
    const std::uint32_t leaf = 1 + page / table_fanout * array_count + array;
    return {leaf / table_fanout, leaf % table_fanout, page % table_fanout};
}

inline PageId look_up(PagePool& pool, const TableRoot& root, const TablePath& path) {
    PageId page = root[path[0]];
    for (unsigned level = 1; level < table_levels && page != PageId::none; ++level)
        page = (*pool.mapped_address<TableNode>(page))[path[level]];
    return page;
}

}  // namespace dnd::store
