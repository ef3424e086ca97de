#include "index/registry.h"

#include "definition/triggers.h"
#include "index/dsm_memory.h"
#include "pg/catalog.h"

extern "C" {
#include <storage/ipc.h>
#include <storage/shmem.h>
#include <utils/timestamp.h>
}

#include <algorithm>
#include <array>
#include <cstring>
#include <mutex>
#include <span>
#include <vector>

#include "store/fork.h"

namespace dnd {

namespace {

// The main segment has little room to spare once the server runs, so all but this
// lives in dynamic shared memory.
struct Anchor {
    LWLock lock;
    bool has_control;
    store::SegmentHandle control;
};

// The backends' shares follow it.
struct Control {
    store::PagePool::State pool;
    std::atomic<std::uint32_t> slots_touched;
    std::array<Slot, max_indexes> slots;
};

struct Attachment : DsmMemory {
    Attachment(LWLock& lock, Control& control)
        : DsmMemory(lock), control(control), pool(control.pool, *this) {}

    std::span<Slot> slots() const { return {control.slots.data(), control.slots_touched}; }
    store::VersionChain chain_of(Slot& slot) { return {pool, slot.chain}; }

    void give_way() noexcept override {
        for (Slot& slot : slots())
            chain_of(slot).retire(0);
    }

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
        const std::size_t bytes = sizeof(Control) + MaxBackends * bytes_per_backend;
        anchor.control = memory.create(bytes);
        std::memset(memory.map(anchor.control), 0, bytes);
        anchor.has_control = true;
    }
    // FATAL exits without unwinding, and this runs before the transaction is aborted.
    const pg_on_exit_callback release_all = [](int, Datum) {
        store::Fork::release_all();
        SlotHandle::release_all();
    };
    pg::call(before_shmem_exit, release_all, Datum{});
    shared = new Attachment(anchor.lock, *reinterpret_cast<Control*>(memory.map(anchor.control)));
    return true;
}

bool try_to_use(Slot& slot, Oid relation) {
    const std::lock_guard lock(slot.lock);
    const bool is_its = slot.relation == relation && slot.database == MyDatabaseId;
    slot.users += is_its ? 1 : 0;
    return is_its;
}

// Only an index's own database can tell that it is gone. But a slot with nothing loaded loses
// no more than its statistics.
bool try_to_take(Slot& slot, Oid relation, bool even_if_named) {
    const std::lock_guard lock(slot.lock);
    if (slot.users != 0 || slot.chain.pages != 0 || (OidIsValid(slot.relation) && !even_if_named))
        return false;
    slot.database = MyDatabaseId;
    slot.relation = relation;
    slot.users = 1;
    slot.failure = {};
    slot.logged = {};
    slot.image_is_unreadable = false;
    new (&slot.statistics) Statistics{};
    return true;
}

Slot* use_slot(Oid relation, Slot* last_used, bool add) {
    if (last_used != nullptr && try_to_use(*last_used, relation))
        return last_used;
    const Locked lock(*shared);
    for (Slot& slot : shared->slots()) {
        if (slot.relation == relation && try_to_use(slot, relation))
            return &slot;
    }
    while (add) {
        const bool is_full = shared->slots().size() == max_indexes;
        for (const bool even_if_named : {false, is_full}) {
            for (Slot& slot : shared->slots()) {
                if (try_to_take(slot, relation, even_if_named))
                    return &slot;
            }
        }
        if (is_full)
            break;
        ++shared->control.slots_touched;
    }
    return nullptr;
}

// Makes the caller a user of the slot, if there is one.
Slot* take_name_from(Oid database, Oid relation) {
    const Locked lock(*shared);
    for (Slot& slot : shared->slots()) {
        if (slot.database == database && slot.relation == relation) {
            const std::lock_guard its_lock(slot.lock);
            slot.relation = InvalidOid;
            ++slot.users;
            return &slot;
        }
    }
    return nullptr;
}

void stop_using(Slot& slot) noexcept {
    std::unique_lock lock(slot.lock);
    // Each user of a dropped index does this, as it may have published since the drop.
    if (!OidIsValid(slot.relation)) {
        lock.unlock();
        pg::quietly([&] { shared->chain_of(slot).evict(slot.chain.current_serial); });
        lock.lock();
    }
    --slot.users;
}

// An index that is being created is not in our catalog yet, but its relation is locked.
bool is_dropped(Oid relation) {
    if (!pg::call(ConditionalLockRelationOid, relation, RowExclusiveLock))
        return false;
    const pg::AtScopeEnd unlock([=] { UnlockRelationOid(relation, RowExclusiveLock); });
    return !find_definition(relation);
}

auto& handles =
    *new boost::intrusive::list<SlotHandle, boost::intrusive::constant_time_size<false>>();

}  // namespace

SlotHandle::SlotHandle(Slot* slot) noexcept : slot_(slot) {
    handles.push_back(*this);
}

void SlotHandle::release_all() noexcept {
    for (SlotHandle& handle : handles) {
        if (Slot* slot = std::exchange(handle.slot_, nullptr))
            stop_using(*slot);
    }
}

SlotHandle SlotHandle::find_or_add(Oid relation, Slot* last_used) {
    attach(true);
    Slot* slot = use_slot(relation, last_used, true);
    if (slot == nullptr) {
        sweep_dropped_indexes(true);
        slot = use_slot(relation, last_used, true);
    }
    if (slot == nullptr)
        throw pg::Error(ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                        "cannot load the dndtree index on " + pg::quoted_name(relation),
                        "A server can hold at most " + std::to_string(max_indexes) + " indexes.",
                        "Remove one with dnd_drop_index().");
    return SlotHandle(slot);
}

std::optional<SlotHandle> SlotHandle::find(Oid relation, Slot* last_used) {
    Slot* slot = attach(false) ? use_slot(relation, last_used, false) : nullptr;
    return slot == nullptr ? std::nullopt : std::optional(SlotHandle(slot));
}

SlotHandle::~SlotHandle() {
    if (slot_ != nullptr)
        stop_using(*slot_);
}

store::VersionChain SlotHandle::chain() const {
    return shared->chain_of(*slot_);
}

BuildFailure SlotHandle::last_failure() const {
    const std::lock_guard lock(slot_->lock);
    return slot_->failure;
}

void SlotHandle::note_failure(const BuildFailure& failure) const {
    const std::lock_guard lock(slot_->lock);
    slot_->failure = failure;
}

std::vector<Oid> loaded_indexes() {
    std::vector<Oid> relations;
    if (!attach(false))
        return relations;
    const Locked lock(*shared);
    for (const Slot& slot : shared->slots()) {
        if (slot.database == MyDatabaseId && OidIsValid(slot.relation) && slot.chain.pages != 0)
            relations.push_back(slot.relation);
    }
    return relations;
}

std::byte* memory_of_backend(int number) {
    return reinterpret_cast<std::byte*>(&shared->control + 1) + number * bytes_per_backend;
}

store::PagePool::Usage memory_usage() {
    return attach(false) ? shared->pool.usage() : store::PagePool::Usage{};
}

void sweep_dropped_indexes(bool in_this_database) {
    if (!attach(false))
        return;
    const TimestampTz now = GetCurrentTimestamp();
    for (Slot& slot : shared->slots())
        shared->chain_of(slot).retire(slot.kept.bytes_allowed(now));

    std::vector<std::pair<Oid, Oid>> known;
    {
        const Locked lock(*shared);
        for (const Slot& slot : shared->slots()) {
            if (OidIsValid(slot.relation))
                known.emplace_back(slot.database, slot.relation);
        }
    }
    pg::call(AcceptInvalidationMessages);
    for (const auto& [database, relation] : known) {
        const bool is_gone = database == MyDatabaseId ? in_this_database && is_dropped(relation)
                                                      : !pg::CachedRow(DATABASEOID, database);
        if (Slot* slot = is_gone ? take_name_from(database, relation) : nullptr)
            stop_using(*slot);
    }
}

void sweep_committed_drops() {
    sweep_dropped_indexes(!TransactionIdIsValid(GetTopTransactionIdIfAny()));
}

}  // namespace dnd
