// Fixed-size pages, cut from segments that every process maps at an address of
// its own.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <stdexcept>

#include "store/host.h"

namespace dnd::store {

inline constexpr std::size_t page_size = 4096;

enum class PageId : std::uint32_t { none = 0 };
enum class SegmentHandle : std::uint32_t {};

struct MemoryLimitReached : std::runtime_error {
    MemoryLimitReached() : std::runtime_error("the memory limit is reached") {}
};

// The source of segments, and the one lock over everything that they hold.
class SharedMemory {
public:
    virtual ~SharedMemory() = default;

    virtual SegmentHandle create(std::size_t bytes) = 0;
    virtual void destroy(SegmentHandle segment) noexcept = 0;
    virtual std::byte* map(SegmentHandle segment) = 0;
    virtual void unmap(SegmentHandle segment) noexcept = 0;
    virtual void lock() noexcept = 0;
    virtual void unlock() noexcept = 0;
    virtual std::size_t limit_in_bytes() const = 0;
};

// One process's access to the pool.
class PagePool {
    static constexpr std::size_t segment_slots = 1024;  // slot 0 stays empty, for PageId::none
    static constexpr unsigned segment_bits = 18;

    struct Segment {
        SegmentHandle handle;
        std::uint32_t pages;  // 0 in an empty slot
        std::uint32_t used;
        std::uint32_t untouched;  // pages from here on were never handed out
        PageId free_list;
    };

public:
    // The part that all processes share. It starts as zeros.
    struct State {
        std::array<Segment, segment_slots> segments;
        std::uint32_t last_slot;
        std::uint32_t first_slot_with_room;
        std::uint64_t layout;  // counts changes to the set of segments
        std::uint64_t reserved_pages;
        std::uint64_t used_pages;
        std::uint64_t last_serial;
    };

    // Taking the lock also maps the segments that others have added, so any
    // page learned of under it stays addressable without a further check.
    class Lock {
    public:
        explicit Lock(PagePool& pool);
        ~Lock() { pool_.memory_.unlock(); }
        Lock(const Lock&) = delete;
        Lock& operator=(const Lock&) = delete;

    private:
        PagePool& pool_;
    };

    struct Usage {
        std::size_t used_bytes;
        std::size_t reserved_bytes;
    };

    PagePool(State& state, SharedMemory& memory) : state_(state), memory_(memory) {}

    // `account` is a shared count of pages, which the lock covers too.
    PageId allocate(std::uint64_t& account);
    void free(const Lock& lock, PageId page, std::uint64_t& account) noexcept;
    void release_spare_segments(const Lock& lock) noexcept;

    std::uint64_t next_serial(const Lock& /*lock*/) noexcept { return ++state_.last_serial; }
    Usage usage();

    template <typename T = std::byte>
    T* address(PageId page) const noexcept {
        std::byte* base = mappings_[slot_of(page)].base;
        return reinterpret_cast<T*>(base + offset_of(page) * page_size);
    }

private:
    struct Mapping {
        SegmentHandle handle{};
        std::byte* base = nullptr;
    };

    static std::uint32_t slot_of(PageId page) {
        return static_cast<std::uint32_t>(page) >> segment_bits;
    }
    static std::size_t offset_of(PageId page) {
        return static_cast<std::uint32_t>(page) % (1U << segment_bits);
    }

    PageId take_page(const Lock& lock);
    void add_segment(std::uint32_t pages);
    void refresh_mappings();

    State& state_;
    SharedMemory& memory_;
    std::array<Mapping, segment_slots> mappings_{};
    std::uint64_t mapped_layout_ = 0;
};

}  // namespace dnd::store
