// A typed array in a fork. Elements that were never written are zero.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "store/fork.h"

namespace dnd::store {

template <typename T, typename Index = std::uint32_t>
class PagedArray {
    static_assert(std::is_trivially_copyable_v<T> && sizeof(T) <= page_size);

public:
    static constexpr std::uint32_t per_page = page_size / sizeof(T);

    explicit PagedArray(Fork::Pages& pages) : pages_(pages) {}

    // By value: a reference would go stale when its page is copied.
    T operator[](Index index) const { return *peek(index); }

    // Points into the element's page, until the array is next changed.
    const T* peek(Index index) const {
        const auto i = static_cast<std::uint32_t>(index);
        return reinterpret_cast<const T*>(pages_.read(i / per_page)) + i % per_page;
    }

    void prefetch(Index index) const { __builtin_prefetch(peek(index)); }

    // The reference holds until the fork is published or released.
    T& edit(Index index) {
        const auto i = static_cast<std::uint32_t>(index);
        return reinterpret_cast<T*>(pages_.write(i / per_page))[i % per_page];
    }

    // The two runs must not overlap.
    void copy(std::uint32_t from, std::uint32_t count, std::uint32_t to) {
        while (count > 0) {
            step();
            const std::uint32_t run =
                std::min({count, per_page - from % per_page, per_page - to % per_page});
            T* target = &edit(to);
            std::copy_n(peek(from), run, target);
            from += run;
            to += run;
            count -= run;
        }
    }

    // Makes every index up to `last` valid. Memory is taken only on writing.
    void reach(Index last) { pages_.reserve(static_cast<std::uint32_t>(last) / per_page + 1); }

    // Gives back the pages that lie wholly in [first, end).
    void discard(std::uint64_t first, std::uint64_t end) {
        for (auto page = (first + per_page - 1) / per_page; page < end / per_page; ++page)
            pages_.discard(static_cast<std::uint32_t>(page));
    }

private:
    Fork::Pages& pages_;
};

}  // namespace dnd::store
