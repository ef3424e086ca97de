// A pinned version plus one process's changes to it, copied on write. Nobody
// else sees the changes until they are published, so an error halfway through
// an update needs no repair: the fork is released.
#pragma once

#include <array>
#include <boost/intrusive/list.hpp>
#include <cstddef>
#include <cstdint>

#include "store/host.h"
#include "store/version_chain.h"
#include "store/zeroed_array.h"

namespace dnd::store {

class Fork : public boost::intrusive::list_base_hook<
                 boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
public:
    // One array's pages. Addresses are cached in flat tables, so that an access
    // costs one load more than on a plain array. Unwritten pages read as zeros.
    class Pages {
    public:
        const std::byte* read(std::uint32_t page) {
            const std::byte* address = readable_[page];
            if (address == nullptr) [[unlikely]]
                return fault_in(page);
            return address;
        }
        std::byte* write(std::uint32_t page) {
            std::byte* address = writable_[page];
            if (address == nullptr) [[unlikely]]
                return copy(page);
            return address;
        }
        void reserve(std::uint32_t pages) {
            if (pages > extent_)
                extend(pages);
        }
        std::uint32_t extent() const { return extent_; }

        // Gives the page's memory back. It reads as zeros afterwards.
        void discard(std::uint32_t page);

    private:
        friend class Fork;

        struct Change {
            PageId page = PageId::none;  // none once discarded
            bool listed = false;
        };

        const std::byte* fault_in(std::uint32_t page);
        std::byte* copy(std::uint32_t page);
        void extend(std::uint32_t pages);
        Change& list_change(std::uint32_t page);

        ZeroedArray<const std::byte*> readable_;
        ZeroedArray<std::byte*> writable_;
        ZeroedArray<Change> changes_;
        std::uint32_t extent_ = 0;
        unsigned array_ = 0;
        Fork* fork_ = nullptr;
    };

    // Starts with every array empty.
    explicit Fork(VersionChain chain);
    ~Fork() { release(); }
    Fork(const Fork&) = delete;
    Fork& operator=(const Fork&) = delete;

    // Drops all changes and moves to the chain's current version. Without one,
    // it returns false and the arrays are empty.
    bool attach() {
        release();
        return attach(chain_.pin_current());
    }

    // The same for a version that the caller has pinned. The pin becomes the fork's.
    bool attach(PageId record);

    // Drops all changes and the pin. Only attach() may follow.
    void release() noexcept;

    // For a process that exits without unwinding its stack.
    static void release_all() noexcept;

    // Makes the changes the current version and the fork's new base, provided
    // that `expected` is still current. A fork with a base can replace only
    // that base. On false or on an exception, nothing has changed.
    // Older versions stay pinned as long as they take at most `kept_bytes` in all.
    bool publish(Serial expected, std::uint64_t rank = 0, std::size_t kept_bytes = 0);

    // Another pin on the base, for the caller to pass on.
    PageId pin_base() const {
        chain_.pin_again(base_);
        return base_;
    }

    Serial base() const { return base_ == PageId::none ? Serial::none : cached_serial_; }

    // What the arrays take if all their pages are written.
    std::size_t bytes_in_reach() const {
        std::size_t pages = 0;
        for (const Pages& array : arrays_)
            pages += array.extent_;
        return pages * page_size;
    }

    bool changed() const { return !changed_.empty(); }
    VersionChain& chain() { return chain_; }
    Pages& pages(unsigned array) { return arrays_[array]; }

private:
    struct Position {
        unsigned array;
        std::uint32_t page;
    };

    const TableRoot& base_root() const;
    PageId new_page();
    void free_spare_pages() noexcept;
    PageId write_page_table();
    void forget_addresses() noexcept;
    void forget_changes() noexcept;

    VersionChain chain_;
    PageId base_ = PageId::none;
    Serial cached_serial_ = Serial::none;  // the version whose addresses are cached
    std::array<Pages, array_count> arrays_;
    Vector<Position> cached_;
    Vector<Position> changed_;
    Vector<PageId> table_pages_;  // of a publication under way

    // Pages are taken from the pool several at a time, to spare its lock.
    std::array<PageId, 64> spare_pages_{};
    std::size_t first_spare_ = 0;
    std::size_t spare_end_ = 0;
};

}  // namespace dnd::store
