#include "store/page_pool.h"

#include <algorithm>
#include <utility>

namespace dnd::store {

namespace {

constexpr std::uint64_t smallest_segment_pages = 256;

std::size_t free_map_bytes(std::uint32_t pages) {
    return (FreeMap::bytes_for(pages) + page_size - 1) / page_size * page_size;
}

// Rounds a segment down to a multiple of 2 MB, with its free map.
std::uint64_t fill_huge_pages(std::uint64_t pages) {
    constexpr std::uint64_t per_huge_page = (2 << 20) / page_size;
    const auto whole = static_cast<std::uint32_t>(pages / per_huge_page * per_huge_page);
    return whole == 0 ? pages : whole - free_map_bytes(whole) / page_size;
}

// A quarter keeps the number of segments small. A large pool takes an eighth, to waste less.
std::uint64_t growth_from(std::uint64_t pages, std::uint64_t most) {
    constexpr std::uint64_t modest = (64 << 20) / page_size;
    const std::uint64_t wanted = std::max(std::min(pages / 4, modest), pages / 8);
    return fill_huge_pages(std::clamp(wanted, smallest_segment_pages, most));
}

}  // namespace

PagePool::Mapping PagePool::map(SegmentHandle handle, std::uint32_t pages) {
    std::byte* start = memory_.map(handle);
    if (start == nullptr)
        return {};
    return {start + free_map_bytes(pages), FreeMap(start, pages), handle};
}

void PagePool::update_mapping(std::uint32_t slot, const Segment& segment) {
    Mapping& mapping = mappings_[slot];
    if (mapping.first_page != nullptr && (segment.pages == 0 || segment.handle != mapping.handle))
        memory_.unmap(std::exchange(mapping, {}).handle);
    if (mapping.first_page == nullptr && segment.pages != 0)
        mapping = map(segment.handle, segment.pages);
}

void PagePool::map_segments() {
    if (mapped_layout_ == state_.layout)
        return;
    std::array<Segment, segment_slots> segments;  // NOLINT(*-member-init): filled below
    std::unique_lock lock(memory_);
    const std::uint64_t layout = state_.layout;
    const std::uint32_t last_slot = state_.last_slot;
    std::copy_n(state_.segments.begin(), last_slot + 1, segments.begin());
    lock.unlock();

    for (std::uint32_t slot = 1; slot <= last_slot; ++slot)
        update_mapping(slot, segments[slot]);
    mapped_layout_ = layout;
}

void PagePool::map_segment_of(PageId page) {
    std::unique_lock lock(memory_);
    const Segment segment = state_.segments[slot_of(page)];
    lock.unlock();
    update_mapping(slot_of(page), segment);
}

std::size_t PagePool::allocate(std::span<PageId> pages, PageCount& account) {
    try {
        return try_to_allocate(pages, account);
    } catch (const OutOfPages&) {  // the limit, or the machine has no more
        memory_.give_way();
    }
    return try_to_allocate(pages, account);
}

std::size_t PagePool::try_to_allocate(std::span<PageId> pages, PageCount& account) {
    const std::uint64_t limit = memory_.limit_in_bytes() / page_size;
    for (;;) {
        std::unique_lock lock = lock_mapped(memory_);
        if (state_.used_pages >= limit)
            throw MemoryLimitReached();
        const std::uint64_t room = std::min(limit, state_.reserved_pages) - state_.used_pages;
        if (room > 0) {
            const std::size_t count = std::min<std::uint64_t>(room, pages.size());
            std::generate_n(pages.begin(), count, [this] { return take_page(); });
            account += count;
            return count;
        }
        const std::uint64_t growth = std::min(
            growth_from(state_.reserved_pages, 1U << segment_bits), limit - state_.reserved_pages);
        lock.unlock();
        add_segment(static_cast<std::uint32_t>(growth));
    }
}

// Filling the oldest segments first lets the newest drain.
PageId PagePool::take_page() {
    std::uint32_t& slot = state_.first_slot_with_room;
    while (state_.segments[slot].used == state_.segments[slot].pages)
        ++slot;
    ++state_.segments[slot].used;
    ++state_.used_pages;
    return PageId{slot << segment_bits | mappings_[slot].free_map.take()};
}

// Creating a segment is slow, so it happens outside the lock. If several processes do so at
// once, only the first one's is kept.
void PagePool::add_segment(std::uint32_t pages) {
    const SegmentHandle handle = memory_.create(free_map_bytes(pages) + pages * page_size);
    try {
        Mapping mapping = map(handle, pages);
        mapping.free_map.free_all(pages);
        const std::unique_lock lock = lock_mapped(memory_);
        if (state_.used_pages == state_.reserved_pages) {
            std::uint32_t slot = 1;
            while (slot < segment_slots && state_.segments[slot].pages != 0)
                ++slot;
            if (slot == segment_slots)
                throw MemoryLimitReached();
            mappings_[slot] = mapping;
            state_.segments[slot] = {handle, pages, 0};
            state_.last_slot = std::max(state_.last_slot, slot);
            state_.first_slot_with_room = std::min(state_.first_slot_with_room, slot);
            state_.reserved_pages += pages;
            mapped_layout_ = ++state_.layout;
            return;
        }
    } catch (...) {
        memory_.destroy(handle);
        throw;
    }
    memory_.destroy(handle);
}

void PagePool::free(std::span<const PageId> pages, PageCount& account) noexcept {
    std::uint64_t freed = 0;
    std::unique_lock lock(memory_);
    for (const PageId page : pages) {
        if (page == PageId::none)
            continue;
        const std::uint32_t slot = slot_of(page);
        mappings_[slot].free_map.free(static_cast<std::uint32_t>(offset_of(page)));
        --state_.segments[slot].used;
        state_.first_slot_with_room = std::min(state_.first_slot_with_room, slot);
        ++freed;
    }
    state_.used_pages -= freed;
    account -= freed;
    const bool may_shrink = has_spare_segments();
    lock.unlock();
    if (may_shrink)
        release_spare_segments();
}

// A large update needs up to one more copy of what is in use, rounded up to whole
// segments. Keeping that much saves it from faulting in new ones every time.
bool PagePool::has_spare_segments() const {
    return state_.reserved_pages > state_.used_pages * 5 / 2 + 2 * smallest_segment_pages;
}

void PagePool::release_spare_segments() noexcept {
    std::unique_lock lock(memory_);
    for (std::uint32_t slot = state_.last_slot; slot > 0 && has_spare_segments(); --slot) {
        if (state_.segments[slot].pages == 0 || state_.segments[slot].used != 0)
            continue;
        const Segment spare = std::exchange(state_.segments[slot], {});
        state_.reserved_pages -= spare.pages;
        ++state_.layout;
        lock.unlock();
        if (mappings_[slot].handle == spare.handle)
            mappings_[slot] = {};
        memory_.destroy(spare.handle);
        lock.lock();
    }
}

PagePool::Usage PagePool::usage() {
    const std::lock_guard lock(memory_);
    return {state_.used_pages * page_size, state_.reserved_pages * page_size};
}

}  // namespace dnd::store
