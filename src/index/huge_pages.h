// Huge pages for the pool, where Linux offers them.
//
// Every backend has page tables of its own. With 4 kB pages, each of them faults the whole index
// in, and nearly every access misses the TLB. MADV_COLLAPSE needs no reserved huge pages and no
// mount option. If it fails, nothing is lost.
#pragma once

#include <cstddef>
#include <span>

namespace dnd {

// The setting dndtree.huge_pages.
inline bool use_huge_pages = true;

// Maps shared memory a second time, at an address where huge pages can be used. Returns the first
// mapping if it is too small to gain, or if that fails.
std::span<std::byte> map_aligned(std::span<std::byte> mapping) noexcept;
void unmap_aligned(std::span<std::byte> aligned) noexcept;

// For new memory that map_aligned() has returned. It holds for all processes.
void collapse_to_huge_pages(std::span<std::byte> aligned) noexcept;

// For new private memory, such as a build's large arrays.
void advise_huge_pages(std::span<std::byte> memory) noexcept;

}  // namespace dnd
