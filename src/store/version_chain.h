// The live versions of one index, oldest to newest. A version is immutable and
// lives while it is current or pinned.
#pragma once

#include <array>
#include <cstdint>

#include "store/page_pool.h"
#include "store/page_table.h"

namespace dnd::store {

// Tells apart all versions that a pool has ever held.
enum class Serial : std::uint64_t { none = 0 };

// A version's record, on a page of its own.
struct Version {
    PageId root;
    std::array<std::uint32_t, array_count> extents;  // pages that each array may address
    Serial serial;
    std::uint32_t pins;  // being current counts as one
    PageId older;
    PageId newer;
};

class VersionChain {
public:
    // The part that all processes share. It starts as zeros.
    struct State {
        PageId current;
        PageId newest;
        Serial current_serial;
        std::uint64_t pages;  // of all its versions and forks
    };

    VersionChain(PagePool& pool, State& state) : pool_(&pool), state_(&state) {}

    PagePool& pool() const { return *pool_; }
    Version& version(PageId record) const { return *pool_->address<Version>(record); }

    PageId allocate() { return pool_->allocate(state_->pages); }
    void free(const PagePool::Lock& lock, PageId page) noexcept {
        if (page != PageId::none)
            pool_->free(lock, page, state_->pages);
    }

    Serial current_serial() const;
    std::size_t bytes() const;

    // Returns the current version's record, or none.
    PageId pin_current();
    void unpin(const PagePool::Lock& lock, PageId record) noexcept;

    // Makes `record` current and pins it, unless `expected` is current no more.
    bool install(const PagePool::Lock& lock, PageId record, Serial expected) noexcept;

    // Leaves the chain with no current version, unless `expected` is current no more.
    void evict(const PagePool::Lock& lock, Serial expected) noexcept;

private:
    void free_unshared(const PagePool::Lock& lock, PageId page, PageId older, PageId newer,
                       unsigned levels) noexcept;

    PagePool* pool_;
    State* state_;
};

}  // namespace dnd::store
