#include "sync/cascades.h"

#include "pg/catalog.h"
#include "sync/layout.h"

extern "C" {
#include <catalog/pg_constraint.h>
#include <commands/trigger.h>
#include <pgstat.h>
#include <utils/fmgrprotos.h>
}

#include <algorithm>

namespace dnd::sync {

namespace {

bool changes_rows(char action) {
    return action != FKCONSTR_ACTION_NOACTION && action != FKCONSTR_ACTION_RESTRICT;
}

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

void add_cascading_parents(Oid table, std::vector<Oid>& parents) {
    pg::CatalogScan scan(ConstraintRelationId, ConstraintRelidTypidNameIndexId,
                         {pg::oid_is(Anum_pg_constraint_conrelid, table)});
    while (HeapTuple tuple = scan.next()) {
        const auto& key = pg::form_of<FormData_pg_constraint>(tuple);
        if (key.contype == CONSTRAINT_FOREIGN &&
            (changes_rows(key.confdeltype) || changes_rows(key.confupdtype)))
            parents.push_back(key.confrelid);
    }
}

bool has_uncaptured_cascade(const Layout& layout) {
    return !layout.cascading.empty() && pg::call([&] {
        return std::any_of(layout.cascading.begin(), layout.cascading.end(), is_firing_triggers) &&
               std::any_of(layout.leaves.begin(), layout.leaves.end(), AfterTriggerPendingOnRel);
    });
}

}  // namespace dnd::sync
