// Taking relation locks without waiting for them, and without keeping them.
#pragma once

#include "pg/catalog.h"

extern "C" {
#include <access/xlogrecovery.h>
#include <utils/resowner.h>
}

namespace dnd::pg {

enum class Wait : bool { no, yes };

// With Wait::no, a lock that is taken is an Error, which the caller may catch.
inline void lock_relation(Oid relation, LOCKMODE mode, Wait wait) {
    if (wait == Wait::yes)
        call(LockRelationOid, relation, mode);
    else if (!call(ConditionalLockRelationOid, relation, mode))
        throw Error(ERRCODE_LOCK_NOT_AVAILABLE,
                    "could not obtain lock on relation " + quoted_name(relation), {}, {});
}

// A standby holds no locks for most DDL. But it has sent the invalidations of a commit when it has
// finished replaying the record.
inline bool is_replaying_record() {
    const XLogRecPtr being_replayed = GetCurrentReplayRecPtr(nullptr);
    return GetXLogReplayRecPtr(nullptr) < being_replayed;
}

// Locks that are taken during this scope are released at its end.
class TemporaryLocks {
public:
    TemporaryLocks() { CurrentResourceOwner = own_; }
    ~TemporaryLocks() {
        CurrentResourceOwner = outer_;
        give_back([this] {
            ResourceOwnerRelease(own_, RESOURCE_RELEASE_BEFORE_LOCKS, false, false);
            ResourceOwnerRelease(own_, RESOURCE_RELEASE_LOCKS, false, false);
            ResourceOwnerRelease(own_, RESOURCE_RELEASE_AFTER_LOCKS, false, false);
            ResourceOwnerDelete(own_);
        });
    }
    TemporaryLocks(const TemporaryLocks&) = delete;
    TemporaryLocks& operator=(const TemporaryLocks&) = delete;

private:
    ResourceOwner outer_ = CurrentResourceOwner;
    ResourceOwner own_ = call(ResourceOwnerCreate, outer_, "dndtree");
};

}  // namespace dnd::pg
