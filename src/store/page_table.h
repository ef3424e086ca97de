// A version's page table: a radix tree of three levels, itself made of pages,
// that maps (array, page number) to a page.
#pragma once

#include <array>
#include <cstdint>

#include "store/page_pool.h"

namespace dnd::store {

inline constexpr unsigned array_count = 32;
inline constexpr unsigned table_levels = 3;
inline constexpr std::uint32_t table_fanout = page_size / sizeof(PageId);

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

inline PageId look_up(const PagePool& pool, PageId root, const TablePath& path) {
    PageId page = root;
    for (const std::uint32_t entry : path) {
        if (page == PageId::none)
            break;
        page = (*pool.address<TableNode>(page))[entry];
    }
    return page;
}

}  // namespace dnd::store
