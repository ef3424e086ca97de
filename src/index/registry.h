// What all backends share: one page pool, and a slot for each index that has been
// built since the server started. It needs no preloading.
#pragma once

#include "index/slot.h"
#include "pg/error.h"

#include <boost/intrusive/list.hpp>
#include <cstddef>
#include <optional>
#include <vector>

namespace dnd {

inline constexpr unsigned max_indexes = 1024;

// Keeps an index's slot from being reused. All forks of its chain must be released
// before the last of these is.
class SlotHandle : public boost::intrusive::list_base_hook<
                       boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
public:
    // `last_used` is where to look first, which spares the pool's lock.
    static SlotHandle find_or_add(Oid relation, Slot* last_used = nullptr);
    static std::optional<SlotHandle> find(Oid relation, Slot* last_used = nullptr);

    // For a process that exits without unwinding.
    static void release_all() noexcept;

    SlotHandle(SlotHandle&& other) noexcept : SlotHandle(std::exchange(other.slot_, nullptr)) {}
    SlotHandle& operator=(SlotHandle&& other) noexcept {
        std::swap(slot_, other.slot_);
        return *this;
    }
    ~SlotHandle();

    Slot* get() const { return slot_; }
    Statistics& statistics() const { return slot_->statistics; }
    store::VersionChain chain() const;

    BuildFailure last_failure() const;
    void note_failure(const BuildFailure& failure) const;

private:
    explicit SlotHandle(Slot* slot) noexcept;

    Slot* slot_;
};

// The relations of this database whose indexes are in memory.
std::vector<Oid> loaded_indexes();

// Zeroed shared memory of which each backend has a share, for apply_queue.cpp.
inline constexpr std::size_t bytes_per_backend = 2048;
std::byte* memory_of_backend(int number);

// Zeros if no index has been used since the server started.
store::PagePool::Usage memory_usage();

// Frees the indexes of dropped databases, and with `in_this_database` also those of
// this database that the catalog no longer shows. Old versions go too, unless readers
// have needed them lately.
void sweep_dropped_indexes(bool in_this_database);

// The same, but not in this database while the transaction may have a drop to undo.
// On a standby, nothing else notices a drop.
void sweep_committed_drops();

}  // namespace dnd
