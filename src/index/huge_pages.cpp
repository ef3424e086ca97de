#include "index/huge_pages.h"

#include <sys/mman.h>

#include <cstdint>
#include <memory>

namespace dnd {

#ifdef __linux__

namespace {

constexpr std::size_t huge_page_size = std::size_t{2} << 20;

// Linux has had it since 6.1, which is longer than the C library has had the name.
constexpr int madv_collapse = 25;

}  // namespace

std::span<std::byte> map_aligned(std::span<std::byte> mapping) noexcept {
    const std::size_t size = mapping.size();
    if (!use_huge_pages || size < huge_page_size)
        return mapping;
    void* reserved =
        mmap(nullptr, size + huge_page_size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (reserved == MAP_FAILED)
        return mapping;
    auto* room = static_cast<std::byte*>(reserved);
    const std::size_t before =
        huge_page_size - reinterpret_cast<std::uintptr_t>(room) % huge_page_size;
    // With an old size of 0, this leaves the first mapping in place.
    if (mremap(mapping.data(), 0, size, MREMAP_MAYMOVE | MREMAP_FIXED, room + before) ==
        MAP_FAILED) {
        munmap(room, size + huge_page_size);
        return mapping;
    }
    munmap(room, before);
    if (before < huge_page_size)
        munmap(room + before + size, huge_page_size - before);
    return {room + before, size};
}

void unmap_aligned(std::span<std::byte> aligned) noexcept {
    munmap(aligned.data(), aligned.size());
}

void collapse_to_huge_pages(std::span<std::byte> aligned) noexcept {
    if (use_huge_pages && aligned.size() >= huge_page_size)
        madvise(aligned.data(), aligned.size(), madv_collapse);
}

void advise_huge_pages(std::span<std::byte> memory) noexcept {
    void* start = memory.data();
    std::size_t size = memory.size();
    if (use_huge_pages && std::align(huge_page_size, huge_page_size, start, size) != nullptr)
        madvise(start, size / huge_page_size * huge_page_size, MADV_HUGEPAGE);
}

#else

std::span<std::byte> map_aligned(std::span<std::byte> mapping) noexcept {
    return mapping;
}

void unmap_aligned(std::span<std::byte> /*aligned*/) noexcept {}
void collapse_to_huge_pages(std::span<std::byte> /*aligned*/) noexcept {}
void advise_huge_pages(std::span<std::byte> /*memory*/) noexcept {}

#endif

}  // namespace dnd
