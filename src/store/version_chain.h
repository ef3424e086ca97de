// The live versions of one index, oldest to newest. A version is immutable and lives while it
// is current, kept or pinned. Pinning and publishing take only the chain's own lock.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "store/page_pool.h"
#include "store/page_table.h"
#include "store/spin_lock.h"

namespace dnd::store {

// Tells apart all versions that a pool has ever held.
enum class Serial : std::uint64_t { none = 0 };

// A version's record, on a page of its own.
struct Version {
    std::atomic<std::uint32_t> pins;  // being current or kept counts as one
    PageId older;
    PageId newer;
    PageId next_dead;
    Serial serial;
    std::uint64_t rank;                              // the publisher's measure of how new it is
    std::uint64_t pages_added;                       // to those of the version before
    std::array<std::uint32_t, array_count> extents;  // pages that each array may address
    TableRoot root;

    // What it replaced of the version that it was made from. It spares comparing their tables.
    Serial made_from;  // none if the list is incomplete
    std::uint32_t replaced_count;
    std::array<PageId, 700> replaced;
};
static_assert(sizeof(Version) <= page_size);

class VersionChain {
public:
    // The part that all processes share. It starts as zeros.
    struct State {
        SpinLock lock;     // over the links between versions, and the fields up to `pages`
        SpinLock freeing;  // nobody waits for it
        PageId current;
        PageId newest;
        PageId oldest_kept;        // all from this one up to the current one are kept
        std::atomic<PageId> dead;  // those without pins, still linked and not yet freed
        std::atomic<Serial> current_serial;
        PageCount kept_pages;
        PageCount pages;  // of all its versions and forks
    };

    VersionChain(PagePool& pool, State& state) : pool_(&pool), state_(&state) {}

    PagePool& pool() const { return *pool_; }
    Version& version(PageId record) const { return *pool_->address<Version>(record); }

    std::size_t allocate(std::span<PageId> pages) { return pool_->allocate(pages, state_->pages); }
    void free(std::span<const PageId> pages) noexcept { pool_->free(pages, state_->pages); }

    Serial current_serial() const { return state_->current_serial; }
    std::size_t bytes() const { return state_->pages * page_size; }
    std::size_t kept_bytes() const { return state_->kept_pages * page_size; }

    // These return a version's record, or none.
    PageId pin_current();
    PageId pin_nearest(std::uint64_t rank);

    void pin_again(PageId record) const { ++version(record).pins; }
    void unpin(PageId record) noexcept;

    // Makes `record` current and pins it, unless `expected` is current no more. The version
    // that it replaces is kept until retire().
    bool install(PageId record, Serial expected);

    // Lets go of the oldest kept versions, until the rest take about `bytes`.
    void retire(std::size_t bytes) noexcept;

    // Leaves the chain with no current version, unless `expected` is current no more.
    void evict(Serial expected);

private:
    class Sweep;

    bool try_pin(PageId record) const;
    PageId pin_older(PageId record);
    void free_dead() noexcept;

    PagePool* pool_;
    State* state_;
};

}  // namespace dnd::store
