// Heavyweight locks of our own. Waiting for one can be cancelled, is seen by the
// deadlock detector and shows in pg_locks. Advisory locks are the only kind that
// a standby lets us take exclusively.
#pragma once

#include "pg/error.h"

namespace dnd::pg {

// pg_locks shows these as objsubid, where users' advisory locks have 1 or 2.
enum class LockPurpose : uint16 {
    build = 0xd4d0,
    upkeep,
    trim,
    follow,
    images,
    background_build,
    entities
};

inline LOCKTAG lock_tag(LockPurpose purpose, Oid object) {
    LOCKTAG tag;
    SET_LOCKTAG_ADVISORY(tag, MyDatabaseId, 0, object, static_cast<uint16>(purpose));
    return tag;
}

// Held to the end of the transaction, or of the session.
inline bool try_lock(LockPurpose purpose, Oid object, bool for_session = false) {
    const LOCKTAG tag = lock_tag(purpose, object);
    return call(LockAcquire, &tag, ExclusiveLock, for_session, true) != LOCKACQUIRE_NOT_AVAIL;
}

inline bool is_free(LockPurpose purpose, Oid object) {
    const LOCKTAG tag = lock_tag(purpose, object);
    return try_lock(purpose, object) && call(LockRelease, &tag, ExclusiveLock, false);
}

// Held to the end of the scope.
class AdvisoryLock {
public:
    AdvisoryLock(LockPurpose purpose, Oid object) : tag_(lock_tag(purpose, object)) {
        call(LockAcquire, &tag_, ExclusiveLock, false, false);
    }
    ~AdvisoryLock() {
        give_back([this] { LockRelease(&tag_, ExclusiveLock, false); });
    }
    AdvisoryLock(const AdvisoryLock&) = delete;
    AdvisoryLock& operator=(const AdvisoryLock&) = delete;

private:
    LOCKTAG tag_;
};

}  // namespace dnd::pg
