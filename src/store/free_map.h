// Which pages of a segment are free. It lies in the segment's first pages, so that taking and
// freeing a page does not touch the page itself, which may cost this process a page fault.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>

namespace dnd::store {

// One bit for each page, and above those one bit for each word that has a free page.
class FreeMap {
public:
    static std::size_t bytes_for(std::uint32_t pages) {
        return (words_for(words_for(pages)) + words_for(pages)) * sizeof(std::uint64_t);
    }

    FreeMap() = default;
    FreeMap(std::byte* memory, std::uint32_t pages)
        : summary_(reinterpret_cast<std::uint64_t*>(memory)),
          words_(summary_ + words_for(words_for(pages))) {}

    void free_all(std::uint32_t pages) {
        std::fill(summary_, words_ + words_for(pages), 0);
        for (std::uint32_t page = 0; page < pages; ++page)
            free(page);
    }

    void free(std::uint32_t page) {
        words_[page / bits] |= std::uint64_t{1} << page % bits;
        summary_[page / bits / bits] |= std::uint64_t{1} << page / bits % bits;
    }

    // The lowest free page, of which there must be one.
    std::uint32_t take() {
        std::uint32_t group = 0;
        while (summary_[group] == 0)
            ++group;
        const std::uint32_t word = group * bits + std::countr_zero(summary_[group]);
        const std::uint32_t page = word * bits + std::countr_zero(words_[word]);
        words_[word] &= words_[word] - 1;
        if (words_[word] == 0)
            summary_[group] &= summary_[group] - 1;
        return page;
    }

private:
    static constexpr std::uint32_t bits = 64;
    static std::uint32_t words_for(std::uint32_t count) { return (count + bits - 1) / bits; }

    std::uint64_t* summary_ = nullptr;
    std::uint64_t* words_ = nullptr;
};

}  // namespace dnd::store
