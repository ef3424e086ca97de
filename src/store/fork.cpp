#include "store/fork.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace dnd::store {

namespace {
alignas(64) constexpr std::array<std::byte, page_size> zero_page{};

boost::intrusive::list<Fork, boost::intrusive::constant_time_size<false>> all_forks;

// For a known size, g++ copies the first and last words on their own, and so waits for two cache
// misses before it starts on the rest.
void copy_page(void* to, const void* from) {
    static volatile const std::size_t opaque_size = page_size;
    if (from == zero_page.data())
        std::memset(to, 0, opaque_size);
    else
        std::memcpy(to, from, opaque_size);
}

}  // namespace

const std::byte* Fork::Pages::fault_in(std::uint32_t page) {
    PagePool& pool = fork_->chain_.pool();
    const PageId found = look_up(pool, fork_->base_root(), table_path(array_, page));
    const std::byte* address =
        found == PageId::none ? zero_page.data() : pool.mapped_address(found);
    fork_->cached_.push_back({array_, page});
    return readable_[page] = address;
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
    change.page = fork_->new_page();
    std::byte* address = fork_->chain_.pool().address(change.page);
    copy_page(address, original);
    readable_[page] = address;
    return writable_[page] = address;
}

void Fork::Pages::discard(std::uint32_t page) {
    if (read(page) == zero_page.data())
        return;
    Change& change = list_change(page);
    const PageId own = std::exchange(change.page, PageId::none);
    if (own != PageId::none)
        fork_->chain_.free({&own, 1});
    writable_[page] = nullptr;
    readable_[page] = zero_page.data();
}

void Fork::Pages::extend(std::uint32_t pages) {
    changes_.reserve(pages);
    readable_.reserve(pages);
    writable_.reserve(pages);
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

const TableRoot& Fork::base_root() const {
    static constexpr TableRoot empty{};
    return base_ == PageId::none ? empty : chain_.version(base_).root;
}

// A fork that has changed little takes few, as they count against the limit while it lives.
PageId Fork::new_page() {
    if (first_spare_ == spare_end_) {
        constexpr std::size_t fewest = 16;
        const std::size_t wanted = std::clamp(changed_.size(), fewest, spare_pages_.size());
        spare_end_ = chain_.allocate({spare_pages_.data(), wanted});
        first_spare_ = 0;
    }
    if (first_spare_ + 1 < spare_end_)
        __builtin_prefetch(chain_.pool().address(spare_pages_[first_spare_ + 1]), 1);
    return spare_pages_[first_spare_++];
}

void Fork::free_spare_pages() noexcept {
    if (first_spare_ != spare_end_)
        chain_.free({&spare_pages_[first_spare_], spare_end_ - first_spare_});
    first_spare_ = spare_end_ = 0;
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

bool Fork::attach(PageId record) {
    release();
    base_ = record;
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
    free_spare_pages();
    for (const Position& position : changed_) {
        spare_pages_[spare_end_++] = arrays_[position.array].changes_[position.page].page;
        if (spare_end_ == spare_pages_.size())
            free_spare_pages();
    }
    free_spare_pages();
    if (!table_pages_.empty())
        chain_.free({table_pages_.data(), table_pages_.size()});
    if (base_ != PageId::none)
        chain_.unpin(base_);
    if (!changed_.empty())
        forget_addresses();
    forget_changes();
    base_ = PageId::none;
}

// Copies the paths to the changed pages, and returns the record of the version
// that this makes.
PageId Fork::write_page_table() {
    PagePool& pool = chain_.pool();
    const auto new_table_page = [&] {
        table_pages_.push_back(PageId::none);
        return table_pages_.back() = new_page();
    };
    const auto contents = [&](PageId page) -> const TableNode& {
        return *reinterpret_cast<const TableNode*>(page == PageId::none ? zero_page.data()
                                                                        : pool.address(page));
    };

    const PageId record = new_table_page();
    Version& version = chain_.version(record);
    version.root = base_root();
    version.made_from = base();
    version.replaced_count = 0;
    const auto replace = [&](PageId page) {
        if (version.replaced_count == version.replaced.size())
            version.made_from = Serial::none;
        else
            version.replaced[version.replaced_count++] = page;
    };
    replace(base_);
    for (unsigned array = 0; array < array_count; ++array)
        version.extents[array] = arrays_[array].extent_;

    for (const Position& position : changed_) {
        step();
        const TablePath path = table_path(position.array, position.page);
        PageId* link = &version.root[path[0]];
        PageId original = base_root()[path[0]];
        for (unsigned level = 1; level < table_levels; ++level) {
            if (*link == original) {
                *link = new_table_page();
                copy_page(pool.address(*link), &contents(original));
                replace(original);
            }
            link = &(*pool.address<TableNode>(*link))[path[level]];
            original = contents(original)[path[level]];
        }
        *link = arrays_[position.array].changes_[position.page].page;
        replace(original);
    }
    version.pages_added = changed_.size() + table_pages_.size();
    return record;
}

bool Fork::publish(Serial expected, std::uint64_t rank, std::size_t kept_bytes) {
    if ((base_ != PageId::none && expected != base()) || chain_.current_serial() != expected)
        return false;
    // Any that are here are left from an attempt that failed.
    if (!table_pages_.empty())
        chain_.free({table_pages_.data(), table_pages_.size()});
    table_pages_.clear();

    const PageId record = write_page_table();
    chain_.version(record).rank = rank;
    if (!chain_.install(record, expected))
        return false;
    forget_changes();
    free_spare_pages();
    cached_serial_ = chain_.version(record).serial;
    if (const PageId old = std::exchange(base_, record); old != PageId::none)
        chain_.unpin(old);
    chain_.retire(kept_bytes);
    return true;
}

}  // namespace dnd::store
