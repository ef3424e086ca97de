// What a call's graph and privileges depend on. While it stays the same, from one
// row of a statement to the next, nothing has to be worked out again.
#pragma once

#include "capture/own_changes.h"
#include "log/horizon.h"
#include "pg/error.h"

namespace dnd::api {

// The snapshot that a query in a STABLE function would use.
inline Snapshot callers_snapshot() {
    if (!ActiveSnapshotSet() || GetActiveSnapshot()->snapshot_type != SNAPSHOT_MVCC) [[unlikely]]
        throw pg::Error(ERRCODE_FEATURE_NOT_SUPPORTED,
                        "cannot use a dndtree index without an MVCC snapshot", {}, {});
    return GetActiveSnapshot();
}

struct CallContext {
    static CallContext now() {
        return {graph_change_count, GetCurrentStatementStartTimestamp(),
                SnapshotKey(callers_snapshot()), GetUserId()};
    }
    bool operator==(const CallContext&) const = default;

    std::uint64_t graph_changes = 0;
    TimestampTz statement = 0;
    SnapshotKey snapshot;
    Oid user = InvalidOid;
};

}  // namespace dnd::api
