#include "index/registry.h"

#include "definition/triggers.h"
#include "index/dsm_memory.h"
#include "pg/catalog.h"

extern "C" {
#include <storage/ipc.h>
#include <storage/shmem.h>
}

#include <algorithm>
#include <array>
#include <mutex>
#include <span>
#include <vector>

#include "store/fork.h"

namespace dnd {

// The pool's lock covers all of it. A slot with neither a relation nor users is free.
struct Slot {
    Oid database;
    Oid relation;
    std::uint32_t users;
    std::uint64_t builds;
    BuildFailure failure;
    store::VersionChain::State chain;
};

namespace {

// The main segment has little room to spare once the server runs, so all but this
// lives in dynamic shared memory.
struct Anchor {
    LWLock lock;
    bool has_control;
    store::SegmentHandle control;
};

struct Control {
    store::PagePool::State pool;
    std::uint32_t slots_touched;
    std::array<Slot, max_indexes> slots;
};

struct Attachment {
    Attachment(LWLock& lock, Control& control)
        : memory(lock), control(control), pool(control.pool, memory) {}

    std::span<Slot> slots() const { return {control.slots.data(), control.slots_touched}; }

    DsmMemory memory;
    Control& control;
    store::PagePool pool;
};

using Locked = std::lock_guard<DsmMemory>;

Attachment* shared = nullptr;  // for the life of the process

// A lock table that has overflowed keeps all spare room of the main segment. Null if there was
// none left for the anchor, in which case no index has been loaded either.
Anchor* find_anchor() {
    // Another release's library may be loaded in older sessions. It has a pool of its own.
    constexpr const char* name = "dndtree 0.2";
    pg::call(LWLockAcquire, AddinShmemInitLock, LW_EXCLUSIVE);
    const pg::AtScopeEnd unlock([] { LWLockRelease(AddinShmemInitLock); });
    try {
        bool found = false;
        auto* anchor =
            static_cast<Anchor*>(pg::call(ShmemInitStruct, name, sizeof(Anchor), &found));
        if (!found) {
            anchor->has_control = false;
            LWLockInitialize(&anchor->lock, pg::call(LWLockNewTrancheId));
        }
        pg::call(LWLockRegisterTranche, anchor->lock.tranche, "dndtree");
        return anchor;
    } catch (const pg::PendingError&) {
        if (geterrcode() != ERRCODE_OUT_OF_MEMORY)
            throw;
        pg::PendingError::take();
        return nullptr;
    }
}

// False if there is nothing to attach to and `create` is not set.
bool attach(bool create) {
    if (shared != nullptr)
        return true;
    Anchor* found = find_anchor();
    if (found == nullptr && !create)
        return false;
    if (found == nullptr)
        throw pg::Error(ERRCODE_OUT_OF_MEMORY, "out of shared memory for dndtree",
                        "The server's lock table has outgrown its space, and keeps what it took.",
                        "Raise max_locks_per_transaction and restart the server.");
    Anchor& anchor = *found;
    DsmMemory memory(anchor.lock);
    const Locked lock(memory);
    if (!anchor.has_control && !create)
        return false;
    if (!anchor.has_control) {
        anchor.control = memory.create(sizeof(Control));
        new (memory.map(anchor.control)) Control{};
        anchor.has_control = true;
    }
    // FATAL exits without unwinding, and this runs before the transaction is aborted.
    pg::call([] { before_shmem_exit([](int, Datum) { store::Fork::release_all(); }, 0); });
    shared = new Attachment(anchor.lock, *reinterpret_cast<Control*>(memory.map(anchor.control)));
    return true;
}

Slot* use_slot(Oid database, Oid relation, bool add) {
    const Locked lock(shared->memory);
    const std::span<Slot> slots = shared->slots();
    auto slot = std::find_if(slots.begin(), slots.end(), [&](const Slot& candidate) {
        return candidate.relation == relation && candidate.database == database;
    });
    if (slot != slots.end()) {
        ++slot->users;
        return &*slot;
    }
    slot = std::find_if(slots.begin(), slots.end(), [](const Slot& candidate) {
        return !OidIsValid(candidate.relation) && candidate.users == 0;
    });
    // Only an index's own database can tell that it is gone. A slot with nothing
    // loaded loses no more than its count of builds.
    if (slot == slots.end() && slots.size() == max_indexes)
        slot = std::find_if(slots.begin(), slots.end(), [](const Slot& candidate) {
            return candidate.users == 0 && candidate.chain.pages == 0;
        });
    if (!add || (slot == slots.end() && slots.size() == max_indexes))
        return nullptr;
    Slot& fresh =
        slot != slots.end() ? *slot : shared->control.slots[shared->control.slots_touched++];
    fresh = {database, relation, 1, 0, {}, {}};
    return &fresh;
}

void evict(const store::PagePool::Lock& lock, Slot& slot, store::Serial version) {
    store::VersionChain(shared->pool, slot.chain).evict(lock, version);
}

// An index that is being created is not in our catalog yet, but its relation is locked.
bool is_dropped(Oid relation) {
    if (!pg::call(ConditionalLockRelationOid, relation, RowExclusiveLock))
        return false;
    const pg::AtScopeEnd unlock([=] { UnlockRelationOid(relation, RowExclusiveLock); });
    return !find_definition(relation);
}

}  // namespace

SlotHandle SlotHandle::find_or_add(Oid relation) {
    attach(true);
    Slot* slot = use_slot(MyDatabaseId, relation, true);
    if (slot == nullptr) {
        sweep_dropped_indexes(true);
        slot = use_slot(MyDatabaseId, relation, true);
    }
    if (slot == nullptr)
        throw pg::Error(ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                        "cannot load the dndtree index on " + pg::quoted_name(relation),
                        "A server can hold at most " + std::to_string(max_indexes) + " indexes.",
                        "Remove one with dnd_drop_index().");
    return SlotHandle(slot);
}

std::optional<SlotHandle> SlotHandle::find(Oid relation) {
    Slot* slot = attach(false) ? use_slot(MyDatabaseId, relation, false) : nullptr;
    return slot == nullptr ? std::nullopt : std::optional(SlotHandle(slot));
}

SlotHandle::~SlotHandle() {
    if (slot_ == nullptr)
        return;
    {
        const Locked lock(shared->memory);
        const bool holds_orphan = slot_->users == 1 && !OidIsValid(slot_->relation) &&
                                  slot_->chain.current_serial != store::Serial::none;
        if (!holds_orphan) {
            --slot_->users;
            return;
        }
    }
    // Someone published after the sweep.
    pg::quietly([this] {
        const store::PagePool::Lock lock(shared->pool);
        dnd::evict(lock, *slot_, slot_->chain.current_serial);
        --slot_->users;
    });
}

store::VersionChain SlotHandle::chain() const {
    return {shared->pool, slot_->chain};
}

void SlotHandle::evict(store::Serial version) const {
    dnd::evict(store::PagePool::Lock(shared->pool), *slot_, version);
}

std::uint64_t SlotHandle::builds() const {
    const Locked lock(shared->memory);
    return slot_->builds;
}

void SlotHandle::count_build() const {
    const Locked lock(shared->memory);
    ++slot_->builds;
    slot_->failure = {};
}

BuildFailure SlotHandle::last_failure() const {
    const Locked lock(shared->memory);
    return slot_->failure;
}

void SlotHandle::note_failure(const BuildFailure& failure) const {
    const Locked lock(shared->memory);
    slot_->failure = failure;
}

store::PagePool::Usage memory_usage() {
    return attach(false) ? shared->pool.usage() : store::PagePool::Usage{};
}

void sweep_dropped_indexes(bool in_this_database) {
    if (!attach(false))
        return;
    std::vector<std::pair<Oid, Oid>> known;
    {
        const Locked lock(shared->memory);
        for (const Slot& slot : shared->slots()) {
            if (OidIsValid(slot.relation))
                known.emplace_back(slot.database, slot.relation);
        }
    }
    pg::call(AcceptInvalidationMessages);
    for (const auto& [database, relation] : known) {
        const bool is_gone = database == MyDatabaseId ? in_this_database && is_dropped(relation)
                                                      : !pg::CachedRow(DATABASEOID, database);
        if (!is_gone)
            continue;
        const store::PagePool::Lock lock(shared->pool);
        for (Slot& slot : shared->slots()) {
            if (slot.database == database && slot.relation == relation) {
                slot.relation = InvalidOid;
                evict(lock, slot, slot.chain.current_serial);
            }
        }
    }
}

void sweep_committed_drops() {
    sweep_dropped_indexes(!TransactionIdIsValid(GetTopTransactionIdIfAny()));
}

}  // namespace dnd
