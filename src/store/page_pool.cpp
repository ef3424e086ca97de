#include "store/page_pool.h"

#include <algorithm>

namespace dnd::store {

namespace {
constexpr std::uint64_t smallest_segment_pages = 256;
}  // namespace

PagePool::Lock::Lock(PagePool& pool) : pool_(pool) {
    pool.memory_.lock();
    if (pool.mapped_layout_ == pool.state_.layout)
        return;
    try {
        pool.refresh_mappings();
    } catch (...) {
        pool.memory_.unlock();
        throw;
    }
}

void PagePool::refresh_mappings() {
    for (std::uint32_t slot = 1; slot <= state_.last_slot; ++slot) {
        const Segment& segment = state_.segments[slot];
        Mapping& mapping = mappings_[slot];
        if (mapping.base != nullptr && (segment.pages == 0 || segment.handle != mapping.handle)) {
            memory_.unmap(mapping.handle);
            mapping = {};
        }
        if (mapping.base == nullptr && segment.pages != 0)
            mapping = {segment.handle, memory_.map(segment.handle)};
    }
    mapped_layout_ = state_.layout;
}

PageId PagePool::allocate(std::uint64_t& account) {
    const std::uint64_t limit = memory_.limit_in_bytes() / page_size;
    for (;;) {
        std::uint64_t growth = 0;
        {
            const Lock lock(*this);
            if (state_.used_pages >= limit)
                throw MemoryLimitReached();
            if (state_.used_pages < state_.reserved_pages) {
                ++account;
                return take_page(lock);
            }
            // Growing by a quarter keeps both the waste and the number of segments small.
            growth = std::clamp<std::uint64_t>(state_.reserved_pages / 4, smallest_segment_pages,
                                               1U << segment_bits);
            growth = std::min(growth, limit - state_.reserved_pages);
        }
        add_segment(static_cast<std::uint32_t>(growth));
    }
}

// Filling the oldest segments first lets the newest drain.
PageId PagePool::take_page(const Lock& /*lock*/) {
    std::uint32_t& slot = state_.first_slot_with_room;
    while (state_.segments[slot].used == state_.segments[slot].pages)
        ++slot;
    Segment& segment = state_.segments[slot];
    ++segment.used;
    ++state_.used_pages;
    const PageId page = segment.free_list;
    if (page == PageId::none)
        return PageId{slot << segment_bits | segment.untouched++};
    segment.free_list = *address<PageId>(page);
    if (segment.free_list != PageId::none)
        __builtin_prefetch(address(segment.free_list));
    return page;
}

// Creating a segment is slow, so it happens outside the lock.
void PagePool::add_segment(std::uint32_t pages) {
    const SegmentHandle handle = memory_.create(std::size_t{pages} * page_size);
    try {
        const Lock lock(*this);
        std::uint32_t slot = 1;
        while (slot < segment_slots && state_.segments[slot].pages != 0)
            ++slot;
        if (slot == segment_slots)
            throw MemoryLimitReached();
        mappings_[slot] = {handle, memory_.map(handle)};
        state_.segments[slot] = {handle, pages, 0, 0, PageId::none};
        state_.last_slot = std::max(state_.last_slot, slot);
        state_.first_slot_with_room = std::min(state_.first_slot_with_room, slot);
        state_.reserved_pages += pages;
        mapped_layout_ = ++state_.layout;
    } catch (...) {
        memory_.destroy(handle);
        throw;
    }
}

void PagePool::free(const Lock& /*lock*/, PageId page, std::uint64_t& account) noexcept {
    Segment& segment = state_.segments[slot_of(page)];
    *address<PageId>(page) = segment.free_list;
    segment.free_list = page;
    --segment.used;
    --state_.used_pages;
    --account;
    state_.first_slot_with_room = std::min(state_.first_slot_with_room, slot_of(page));
}

// A large update needs up to one more copy of what is in use, rounded up to whole
// segments. Keeping that much saves it from faulting in new ones every time.
void PagePool::release_spare_segments(const Lock& /*lock*/) noexcept {
    const std::uint64_t keep = state_.used_pages * 5 / 2 + 2 * smallest_segment_pages;
    for (std::uint32_t slot = state_.last_slot; slot > 0 && state_.reserved_pages > keep; --slot) {
        Segment& segment = state_.segments[slot];
        if (segment.pages == 0 || segment.used != 0)
            continue;
        memory_.destroy(segment.handle);
        state_.reserved_pages -= segment.pages;
        segment = {};
        mappings_[slot] = {};
        mapped_layout_ = ++state_.layout;
    }
}

PagePool::Usage PagePool::usage() {
    const Lock lock(*this);
    return {state_.used_pages * page_size, state_.reserved_pages * page_size};
}

}  // namespace dnd::store
