// Runs of elements in a paged array, allocated by size class and reused.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <utility>

#include "store/paged_array.h"

namespace dnd::store {

// A size passes what the index's 32-bit ids can name. what() says which.
struct SizeLimitPassed : std::length_error {
    using std::length_error::length_error;
};

// A growable sequence that a client keeps in a BlockArray.
struct Block {
    std::uint32_t offset;
    std::uint32_t size;
    std::uint32_t capacity;
};

// Part of a version's state. It starts as zeros.
struct BlockLists {
    std::uint32_t last;  // offset 0 is never used, so it can end a list
    std::array<std::uint32_t, 64> free;
};

// Blocks can be read in groups of `Group` elements, none of which crosses a page:
// a smaller block starts such a group, and a larger one is aligned to them.
template <typename T, std::uint32_t Group = 1>
class BlockArray : public PagedArray<T> {
    static_assert(sizeof(T) >= sizeof(std::uint32_t), "a free block holds a link");
    static_assert(PagedArray<T>::per_page % Group == 0);

public:
    BlockArray(Fork::Pages& pages, BlockLists& lists, const char* limit_message)
        : PagedArray<T>(pages), lists_(lists), limit_message_(limit_message) {}

    // Returns an empty block with room for at least `wanted` elements, of
    // arbitrary contents.
    Block allocate(std::uint64_t wanted) {
        const unsigned size_class = class_for(wanted);
        const std::uint64_t capacity = capacity_of(size_class);
        if (capacity < limit && lists_.free[size_class] != 0) {
            const std::uint32_t offset = lists_.free[size_class];
            std::memcpy(&lists_.free[size_class], this->peek(offset), sizeof offset);
            return {offset, 0, static_cast<std::uint32_t>(capacity)};
        }
        if (lists_.last + capacity + Group >= limit)
            throw SizeLimitPassed(limit_message_);
        std::uint32_t offset = lists_.last + 1;
        if (capacity >= Group || offset % this->per_page + Group > this->per_page)
            offset = (offset + Group - 1) / Group * Group;
        const Block block{offset, 0, static_cast<std::uint32_t>(capacity)};
        this->reach(offset + block.capacity - 1);
        lists_.last = offset + block.capacity - 1;
        return block;
    }

    std::uint32_t extent() const { return lists_.last; }

    void free(const Block& block) {
        if (block.capacity == 0)
            return;
        const std::uint32_t next =
            std::exchange(lists_.free[class_for(block.capacity)], block.offset);
        std::memcpy(static_cast<void*>(&this->edit(block.offset)), &next, sizeof next);
        this->discard(block.offset + 1, std::uint64_t{block.offset} + block.capacity);
    }

private:
    static constexpr std::uint64_t limit = std::numeric_limits<std::uint32_t>::max();

    // The classes hold 1, 2, 3, 4, 6, 8, 12, 16, ... elements.
    static std::uint64_t capacity_of(unsigned size_class) {
        if (size_class == 0)
            return 1;
        return std::uint64_t{3 - size_class % 2} << ((size_class - 1) / 2);
    }
    static unsigned class_for(std::uint64_t wanted) {
        if (wanted <= 2)
            return wanted == 2 ? 1 : 0;
        const auto halfway = static_cast<unsigned>(2 * std::bit_width(wanted - 1) - 2);
        return wanted <= capacity_of(halfway) ? halfway : halfway + 1;
    }

    BlockLists& lists_;
    const char* limit_message_;
};

}  // namespace dnd::store
