#include "store/version_chain.h"

#include <cstring>
#include <utility>

namespace dnd::store {

// Frees the pages that only one version has.
//
// A page keeps its place in the table and belongs to an unbroken run of versions. So if any live
// version shares it, one of the two neighbours does, and pages need neither reference counts nor
// birth dates.
class VersionChain::Sweep {
public:
    explicit Sweep(VersionChain chain) : chain_(chain) {}

    void free_version(PageId record, PageId older, PageId newer) noexcept {
        if (older == PageId::none && newer != PageId::none) {
            const Version& next = chain_.version(newer);
            if (next.made_from == chain_.version(record).serial) {
                chain_.free({next.replaced.data(), next.replaced_count});
                return;
            }
        }
        static constexpr TableRoot empty{};
        const auto root = [&](PageId id) -> const TableRoot& {
            return id == PageId::none ? empty : chain_.version(id).root;
        };
        free_children(root(record), root(older), root(newer), table_levels - 1);
        free(record);
        chain_.free({pages_.data(), count_});
    }

private:
    // Most entries are the same, so they are passed over in long strides, then in short ones.
    template <typename Node>
    static std::size_t next_difference(const Node& a, const Node& b, std::size_t i) {
        const auto skip_equal = [&](std::size_t stride) {
            while (i + stride <= a.size() &&
                   std::memcmp(&a[i], &b[i], stride * sizeof(PageId)) == 0)
                i += stride;
        };
        skip_equal(128);
        skip_equal(8);
        skip_equal(1);
        return i;
    }

    // NOLINTBEGIN(misc-no-recursion): as deep as the page table
    template <typename Node>
    void free_children(const Node& mine, const Node& older, const Node& newer,
                       unsigned levels) noexcept {
        for (std::size_t i = next_difference(mine, newer, 0); i < mine.size();
             i = next_difference(mine, newer, i + 1)) {
            if (mine[i] == PageId::none || mine[i] == older[i])
                continue;
            if (levels > 0)
                free_children(node(mine[i]), node(older[i]), node(newer[i]), levels - 1);
            free(mine[i]);
        }
    }
    // NOLINTEND(misc-no-recursion)

    const TableNode& node(PageId page) const {
        static constexpr TableNode empty{};
        return page == PageId::none ? empty : *chain_.pool().address<TableNode>(page);
    }

    void free(PageId page) noexcept {
        if (count_ == pages_.size())
            chain_.free({pages_.data(), std::exchange(count_, 0)});
        pages_[count_++] = page;
    }

    VersionChain chain_;
    std::array<PageId, 256> pages_;  // NOLINT(*-member-init): the first count_ are set
    std::size_t count_ = 0;
};

PageId VersionChain::pin_current() {
    for (;;) {
        std::unique_lock lock(state_->lock);
        const PageId current = state_->current;
        if (current == PageId::none)
            return current;
        if (pool_->is_mapped(current)) {
            pin_again(current);
            return current;
        }
        lock.unlock();
        pool_->map_segment_of(current);
    }
}

bool VersionChain::try_pin(PageId record) const {
    std::atomic<std::uint32_t>& pins = version(record).pins;
    std::uint32_t seen = pins;
    while (seen != 0 && !pins.compare_exchange_weak(seen, seen + 1)) {
    }
    return seen != 0;
}

// Older versions are mapped already, as the caller has pinned a newer one with all segments mapped.
PageId VersionChain::pin_older(PageId record) {
    const std::lock_guard lock(state_->lock);
    do {
        record = version(record).older;
    } while (record != PageId::none && !try_pin(record));
    return record;
}

// One step at a time, so that the lock is never held for long.
PageId VersionChain::pin_nearest(std::uint64_t rank) {
    auto lock = pool_->lock_mapped(state_->lock);
    PageId nearest = state_->current;
    if (nearest != PageId::none)
        pin_again(nearest);
    lock.unlock();
    while (nearest != PageId::none && version(nearest).rank > rank) {
        const PageId older = pin_older(nearest);
        if (older == PageId::none)
            break;
        const std::uint64_t its_rank = version(older).rank;
        if (its_rank < rank && rank - its_rank > version(nearest).rank - rank) {
            unpin(older);
            break;
        }
        unpin(std::exchange(nearest, older));
    }
    return nearest;
}

bool VersionChain::install(PageId record, Serial expected) {
    Version& installed = version(record);
    installed.serial = Serial{pool_->next_serial()};
    installed.pins = 2;
    installed.newer = PageId::none;

    const auto lock = pool_->lock_mapped(state_->lock);
    if (state_->current_serial != expected)
        return false;
    installed.older = std::exchange(state_->newest, record);
    if (installed.older != PageId::none)
        version(installed.older).newer = record;
    if (state_->current != PageId::none) {
        state_->kept_pages += installed.pages_added;
        if (state_->oldest_kept == PageId::none)
            state_->oldest_kept = state_->current;
    }
    state_->current = record;
    state_->current_serial = installed.serial;
    return true;
}

void VersionChain::retire(std::size_t bytes) noexcept {
    try {
        while (kept_bytes() > bytes) {
            auto lock = pool_->lock_mapped(state_->lock);
            const PageId retired = state_->oldest_kept;
            if (retired == PageId::none)
                return;
            const PageId next = version(retired).newer;
            state_->kept_pages -= version(next).pages_added;
            state_->oldest_kept = next == state_->current ? PageId::none : next;
            lock.unlock();
            unpin(retired);
        }
    } catch (...) {  // NOLINT(bugprone-empty-catch)
        // This process cannot map a new segment. The next one that publishes will do the rest.
    }
}

void VersionChain::evict(Serial expected) {
    while (expected != Serial::none) {
        retire(0);
        auto lock = pool_->lock_mapped(state_->lock);
        if (state_->current_serial != expected)
            return;
        if (state_->oldest_kept != PageId::none)
            continue;
        state_->current_serial = Serial::none;
        const PageId evicted = std::exchange(state_->current, PageId::none);
        lock.unlock();
        unpin(evicted);
    }
}

void VersionChain::unpin(PageId record) noexcept {
    if (--version(record).pins != 0)
        return;
    {
        const std::lock_guard lock(state_->lock);
        version(record).next_dead = state_->dead.exchange(record);
    }
    free_dead();
}

// Only one process frees at a time, so the neighbours that it compares with stay. Others leave
// their versions to it, and it looks for those once more after it has let go of the lock.
void VersionChain::free_dead() noexcept {
    while (state_->dead != PageId::none) {
        const std::unique_lock freeing(state_->freeing, std::try_to_lock);
        if (!freeing)
            return;
        try {
            auto lock = pool_->lock_mapped(state_->lock);
            const PageId record = state_->dead;
            if (record == PageId::none)
                continue;
            const Version& dead = version(record);
            state_->dead = dead.next_dead;
            if (dead.older != PageId::none)
                version(dead.older).newer = dead.newer;
            (dead.newer != PageId::none ? version(dead.newer).older : state_->newest) = dead.older;
            lock.unlock();
            Sweep(*this).free_version(record, dead.older, dead.newer);
        } catch (...) {
            return;  // as in retire()
        }
    }
}

}  // namespace dnd::store
