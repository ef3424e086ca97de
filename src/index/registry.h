// What all backends share: one page pool, and a slot for each index that has been
// built since the server started. It needs no preloading.
#pragma once

#include "pg/error.h"

extern "C" {
#include <datatype/timestamp.h>
}

#include <cstdint>
#include <optional>

#include "store/version_chain.h"

namespace dnd {

inline constexpr unsigned max_indexes = 1024;

// A build that ran out of memory, remembered so that others need not repeat it.
struct BuildFailure {
    std::uint64_t fingerprint;
    TimestampTz retry_at;
    std::size_t room;  // under dndtree.max_memory at the time
    int code;
};

struct Slot;

// Keeps an index's slot from being reused. All forks of its chain must be released
// before the last of these is.
class SlotHandle {
public:
    static SlotHandle find_or_add(Oid relation);
    static std::optional<SlotHandle> find(Oid relation);

    SlotHandle(SlotHandle&& other) noexcept : slot_(std::exchange(other.slot_, nullptr)) {}
    SlotHandle& operator=(SlotHandle&& other) noexcept {
        std::swap(slot_, other.slot_);
        return *this;
    }
    ~SlotHandle();

    const Slot* identity() const { return slot_; }
    store::VersionChain chain() const;
    void evict(store::Serial version) const;

    std::uint64_t builds() const;
    void count_build() const;
    BuildFailure last_failure() const;
    void note_failure(const BuildFailure& failure) const;

private:
    explicit SlotHandle(Slot* slot) : slot_(slot) {}

    Slot* slot_;
};

// Zeros if no index has been used since the server started.
store::PagePool::Usage memory_usage();

// Frees the indexes of dropped databases, and with `in_this_database` also those of
// this database that the catalog no longer shows.
void sweep_dropped_indexes(bool in_this_database);

// The same, but not in this database while the transaction may have a drop to undo.
// On a standby, nothing else notices a drop.
void sweep_committed_drops();

}  // namespace dnd
