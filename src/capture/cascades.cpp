#include "capture/cascades.h"

#include "definition/layout.h"
#include "pg/catalog.h"

extern "C" {
#include <commands/trigger.h>
#include <pgstat.h>
#include <utils/fmgrprotos.h>
}

#include <algorithm>

namespace dnd {

namespace {

// Spares most callers a search through all queued trigger events.
bool may_have_lost_rows(Oid table) {
    const auto count = [&](PGFunction counter) {
        return DatumGetInt64(DirectFunctionCall1(counter, ObjectIdGetDatum(table)));
    };
    return !pgstat_track_counts || count(pg_stat_get_xact_tuples_deleted) != 0 ||
           count(pg_stat_get_xact_tuples_updated) != 0;
}

// A table stays open while its triggers fire.
bool is_firing_triggers(Oid table) {
    if (!may_have_lost_rows(table) || !ConditionalLockRelationOid(table, AccessShareLock))
        return false;
    Relation relation = try_relation_open(table, NoLock);
    const bool is_in_use = relation != nullptr && relation->rd_refcnt > 1;
    if (relation != nullptr)
        relation_close(relation, NoLock);
    UnlockRelationOid(table, AccessShareLock);
    return is_in_use && AfterTriggerPendingOnRel(table);
}

}  // namespace

bool has_uncaptured_cascade(const Layout& layout) {
    return !layout.cascading.empty() && pg::call([&] {
        return std::any_of(layout.cascading.begin(), layout.cascading.end(), is_firing_triggers) &&
               std::any_of(layout.leaves.begin(), layout.leaves.end(), AfterTriggerPendingOnRel);
    });
}

}  // namespace dnd
