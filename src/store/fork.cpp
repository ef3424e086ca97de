#include "store/fork.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace dnd::store {

namespace {
alignas(64) constexpr std::array<std::byte, page_size> zero_page{};

boost::intrusive::list<Fork, boost::intrusive::constant_time_size<false>> all_forks;
}  // namespace

const std::byte* Fork::Pages::fault_in(std::uint32_t page) {
    const PagePool& pool = fork_->chain_.pool();
    const PageId found = look_up(pool, fork_->base_root(), table_path(array_, page));
    fork_->cached_.push_back({array_, page});
    return readable_[page] = found == PageId::none ? zero_page.data() : pool.address(found);
}

Fork::Pages::Change& Fork::Pages::list_change(std::uint32_t page) {
    Change& change = changes_[page];
    if (!change.listed) {
        fork_->changed_.push_back({array_, page});
        change.listed = true;
    }
    return change;
}

std::byte* Fork::Pages::copy(std::uint32_t page) {
    const std::byte* original = read(page);
    Change& change = list_change(page);
    change.page = fork_->chain_.allocate();
    std::byte* address = fork_->chain_.pool().address(change.page);
    std::memcpy(address, original, page_size);
    readable_[page] = address;
    return writable_[page] = address;
}

void Fork::Pages::discard(std::uint32_t page) {
    if (read(page) == zero_page.data())
        return;
    Change& change = list_change(page);
    if (change.page != PageId::none) {
        const PagePool::Lock lock(fork_->chain_.pool());
        fork_->chain_.free(lock, std::exchange(change.page, PageId::none));
    }
    writable_[page] = nullptr;
    readable_[page] = zero_page.data();
}

void Fork::Pages::extend(std::uint32_t pages) {
    changes_.resize(std::max<std::size_t>(pages, changes_.size()));
    readable_.resize(changes_.size());
    writable_.resize(changes_.size());
    extent_ = pages;
}

Fork::Fork(VersionChain chain) : chain_(chain) {
    for (unsigned array = 0; array < array_count; ++array) {
        arrays_[array].array_ = array;
        arrays_[array].fork_ = this;
    }
    all_forks.push_back(*this);
}

void Fork::release_all() noexcept {
    for (Fork& fork : all_forks)
        fork.release();
}

PageId Fork::base_root() const {
    return base_ == PageId::none ? PageId::none : chain_.version(base_).root;
}

void Fork::forget_addresses() noexcept {
    for (const Position& position : cached_)
        arrays_[position.array].readable_[position.page] = nullptr;
    cached_.clear();
    cached_serial_ = Serial::none;
}

void Fork::forget_changes() noexcept {
    for (const Position& position : changed_) {
        arrays_[position.array].writable_[position.page] = nullptr;
        arrays_[position.array].changes_[position.page] = {};
    }
    changed_.clear();
    table_pages_.clear();
}

bool Fork::attach() {
    release();
    base_ = chain_.pin_current();
    if (base_ == PageId::none) {
        forget_addresses();
        return false;
    }
    // Cached addresses outlive the pin: they hold again if the version is the same.
    const Version& version = chain_.version(base_);
    if (version.serial != cached_serial_) {
        forget_addresses();
        for (unsigned array = 0; array < array_count; ++array)
            arrays_[array].reserve(version.extents[array]);
        cached_serial_ = version.serial;
    }
    return true;
}

void Fork::release() noexcept {
    if (base_ == PageId::none && changed_.empty() && table_pages_.empty())
        return;
    try {
        const PagePool::Lock lock(chain_.pool());
        for (const Position& position : changed_)
            chain_.free(lock, arrays_[position.array].changes_[position.page].page);
        for (const PageId page : table_pages_)
            chain_.free(lock, page);
        if (base_ != PageId::none)
            chain_.unpin(lock, base_);
        chain_.pool().release_spare_segments(lock);
    } catch (...) {  // NOLINT(bugprone-empty-catch)
        // This process cannot map a new segment. Leaking is all that is safe.
    }
    if (!changed_.empty())
        forget_addresses();
    forget_changes();
    base_ = PageId::none;
}

// Copies the paths to the changed pages, and returns the record of the version
// that this makes.
PageId Fork::write_page_table() {
    PagePool& pool = chain_.pool();
    const auto new_page = [&] {
        table_pages_.push_back(PageId::none);
        return table_pages_.back() = chain_.allocate();
    };
    const auto contents = [&](PageId page) -> const std::byte* {
        return page == PageId::none ? zero_page.data() : pool.address(page);
    };

    const PageId record = new_page();
    Version& version = chain_.version(record);
    version.root = base_root();
    for (unsigned array = 0; array < array_count; ++array)
        version.extents[array] = arrays_[array].extent_;

    for (const Position& position : changed_) {
        step();
        PageId* link = &version.root;
        PageId original = base_root();
        for (const std::uint32_t entry : table_path(position.array, position.page)) {
            if (*link == original) {
                *link = new_page();
                std::memcpy(pool.address(*link), contents(original), page_size);
            }
            link = &(*pool.address<TableNode>(*link))[entry];
            original = (*reinterpret_cast<const TableNode*>(contents(original)))[entry];
        }
        *link = arrays_[position.array].changes_[position.page].page;
    }
    return record;
}

bool Fork::publish(Serial expected) {
    if ((base_ != PageId::none && expected != base()) || chain_.current_serial() != expected)
        return false;
    const PageId record = write_page_table();
    {
        const PagePool::Lock lock(chain_.pool());
        if (!chain_.install(lock, record, expected))
            return false;
        // Any pages before the record are left from an attempt that failed.
        for (auto page = table_pages_.begin(); *page != record; ++page)
            chain_.free(lock, *page);
        if (base_ != PageId::none)
            chain_.unpin(lock, base_);
    }
    base_ = record;
    cached_serial_ = chain_.version(record).serial;
    forget_changes();
    return true;
}

}  // namespace dnd::store
