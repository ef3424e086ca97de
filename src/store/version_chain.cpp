#include "store/version_chain.h"

#include <cstring>
#include <utility>

namespace dnd::store {

namespace {

// Most entries are the same, so they are passed over in long strides, then in short ones.
std::uint32_t next_difference(const TableNode& a, const TableNode& b, std::uint32_t i) {
    const auto skip_equal = [&](std::uint32_t stride) {
        while (i + stride <= table_fanout &&
               std::memcmp(&a[i], &b[i], stride * sizeof(PageId)) == 0)
            i += stride;
    };
    skip_equal(128);
    skip_equal(8);
    skip_equal(1);
    return i;
}

}  // namespace

Serial VersionChain::current_serial() const {
    const PagePool::Lock lock(*pool_);
    return state_->current_serial;
}

std::size_t VersionChain::bytes() const {
    const PagePool::Lock lock(*pool_);
    return state_->pages * page_size;
}

PageId VersionChain::pin_current() {
    const PagePool::Lock lock(*pool_);
    if (state_->current != PageId::none)
        ++version(state_->current).pins;
    return state_->current;
}

bool VersionChain::install(const PagePool::Lock& lock, PageId record, Serial expected) noexcept {
    if (state_->current_serial != expected)
        return false;
    Version& installed = version(record);
    installed.serial = Serial{pool_->next_serial(lock)};
    installed.pins = 2;
    installed.newer = PageId::none;
    installed.older = std::exchange(state_->newest, record);
    if (installed.older != PageId::none)
        version(installed.older).newer = record;

    evict(lock, expected);
    state_->current = record;
    state_->current_serial = installed.serial;
    return true;
}

void VersionChain::evict(const PagePool::Lock& lock, Serial expected) noexcept {
    if (expected == Serial::none || state_->current_serial != expected)
        return;
    state_->current_serial = Serial::none;
    unpin(lock, std::exchange(state_->current, PageId::none));
}

void VersionChain::unpin(const PagePool::Lock& lock, PageId record) noexcept {
    Version& dying = version(record);
    if (--dying.pins != 0)
        return;

    PageId older_root = PageId::none;
    PageId newer_root = PageId::none;
    if (dying.older != PageId::none) {
        version(dying.older).newer = dying.newer;
        older_root = version(dying.older).root;
    }
    if (dying.newer != PageId::none) {
        version(dying.newer).older = dying.older;
        newer_root = version(dying.newer).root;
    } else {
        state_->newest = dying.older;
    }
    free_unshared(lock, dying.root, older_root, newer_root, table_levels);
    free(lock, record);
    pool_->release_spare_segments(lock);
}

// A page keeps its place in the table and belongs to an unbroken run of
// versions. So if any live version shares it, one of the two neighbours does,
// and pages need neither reference counts nor birth dates.
// NOLINTNEXTLINE(misc-no-recursion): as deep as the page table
void VersionChain::free_unshared(const PagePool::Lock& lock, PageId page, PageId older,
                                 PageId newer, unsigned levels) noexcept {
    if (page == PageId::none || page == older || page == newer)
        return;
    if (levels > 0) {
        static constexpr TableNode empty{};
        const auto node = [&](PageId id) -> const TableNode& {
            return id == PageId::none ? empty : *pool_->address<TableNode>(id);
        };
        const TableNode& mine = node(page);
        const TableNode& before = node(older);
        const TableNode& after = node(newer);
        for (std::uint32_t i = next_difference(mine, after, 0); i < table_fanout;
             i = next_difference(mine, after, i + 1))
            free_unshared(lock, mine[i], before[i], after[i], levels - 1);
    }
    free(lock, page);
}

}  // namespace dnd::store
