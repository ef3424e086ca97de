// Fixed-size pages, cut from segments that every process maps at an address of
// its own.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <span>
#include <stdexcept>

#include "store/free_map.h"
#include "store/host.h"

namespace dnd::store {

inline constexpr std::size_t page_size = 4096;

enum class PageId : std::uint32_t { none = 0 };
enum class SegmentHandle : std::uint32_t {};

using PageCount = std::atomic<std::uint64_t>;
static_assert(PageCount::is_always_lock_free);

struct OutOfPages : std::runtime_error {
    using std::runtime_error::runtime_error;
};

struct MemoryLimitReached : OutOfPages {
    MemoryLimitReached() : OutOfPages("the memory limit is reached") {}
};

// The source of segments, and the lock under which pages are taken and freed.
class SharedMemory {
public:
    virtual ~SharedMemory() = default;

    virtual SegmentHandle create(std::size_t bytes) = 0;
    virtual void destroy(SegmentHandle segment) noexcept = 0;
    virtual std::byte* map(SegmentHandle segment) = 0;  // null if it has been destroyed
    virtual void unmap(SegmentHandle segment) noexcept = 0;
    virtual void lock() noexcept = 0;
    virtual void unlock() noexcept = 0;
    virtual std::size_t limit_in_bytes() const = 0;

    // Called when memory is short, to free what is only kept for speed.
    virtual void give_way() noexcept {}
};

// One process's access to the pool.
class PagePool {
    static constexpr std::size_t segment_slots = 1024;  // slot 0 stays empty, for PageId::none
    static constexpr unsigned segment_bits = 18;

    struct Segment {
        SegmentHandle handle;
        std::uint32_t pages;  // 0 in an empty slot
        std::uint32_t used;
    };

public:
    // The part that all processes share. It starts as zeros.
    struct State {
        // Counts changes to the set of segments. Every reader loads it, so it has a cache line.
        alignas(64) std::atomic<std::uint64_t> layout;
        alignas(64) std::atomic<std::uint64_t> last_serial;
        std::uint64_t reserved_pages;
        std::uint64_t used_pages;
        std::uint32_t last_slot;
        std::uint32_t first_slot_with_room;
        std::array<Segment, segment_slots> segments;
    };

    struct Usage {
        std::size_t used_bytes;
        std::size_t reserved_bytes;
    };

    PagePool(State& state, SharedMemory& memory) : state_(state), memory_(memory) {}

    // Takes a lock with all segments mapped, so that any page learned of under it is
    // addressable. Mapping is slow and may throw, and happens outside the lock.
    template <typename Lockable>
    std::unique_lock<Lockable> lock_mapped(Lockable& lockable) {
        for (;;) {
            std::unique_lock lock(lockable);
            if (mapped_layout_ == state_.layout)
                return lock;
            lock.unlock();
            map_segments();
        }
    }

    // Fills the start of `pages` with at least one page, and returns how many. `account` counts
    // the caller's pages.
    std::size_t allocate(std::span<PageId> pages, PageCount& account);

    // The pages must be addressable. PageId::none is passed over.
    void free(std::span<const PageId> pages, PageCount& account) noexcept;

    void map_segments();

    // A process that only reads maps just the segments that it needs, which spares a new connection
    // most of them. The page must be in use during these calls.
    bool is_mapped(PageId page) const {
        const Mapping& mapping = mappings_[slot_of(page)];
        return mapped_layout_ == state_.layout ||
               (mapping.first_page != nullptr &&
                mapping.handle == state_.segments[slot_of(page)].handle);
    }
    template <typename T = std::byte>
    T* mapped_address(PageId page) {
        if (!is_mapped(page)) [[unlikely]]
            map_segment_of(page);
        return address<T>(page);
    }

    // For any page, even if it has been freed.
    void map_segment_of(PageId page);

    std::uint64_t next_serial() noexcept { return ++state_.last_serial; }
    Usage usage();

    template <typename T = std::byte>
    T* address(PageId page) const noexcept {
        std::byte* base = mappings_[slot_of(page)].first_page;
        return reinterpret_cast<T*>(base + offset_of(page) * page_size);
    }

private:
    struct Mapping {
        std::byte* first_page = nullptr;
        FreeMap free_map;
        SegmentHandle handle{};
    };

    static std::uint32_t slot_of(PageId page) {
        return static_cast<std::uint32_t>(page) >> segment_bits;
    }
    static std::size_t offset_of(PageId page) {
        return static_cast<std::uint32_t>(page) % (1U << segment_bits);
    }

    std::size_t try_to_allocate(std::span<PageId> pages, PageCount& account);
    PageId take_page();
    Mapping map(SegmentHandle handle, std::uint32_t pages);
    void update_mapping(std::uint32_t slot, const Segment& segment);
    void add_segment(std::uint32_t pages);
    bool has_spare_segments() const;
    void release_spare_segments() noexcept;

    State& state_;
    SharedMemory& memory_;
    std::array<Mapping, segment_slots> mappings_{};
    std::uint64_t mapped_layout_ = 0;
};

}  // namespace dnd::store
