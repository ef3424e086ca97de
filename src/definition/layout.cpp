#include "definition/layout.h"

#include "definition/extension_objects.h"
#include "definition/refusals.h"
#include "pg/catalog.h"

extern "C" {
#include <catalog/partition.h>
#include <catalog/pg_attrdef.h>
#include <catalog/pg_inherits.h>
#include <catalog/pg_proc.h>
#include <catalog/pg_rewrite.h>
#include <catalog/pg_trigger.h>
#include <commands/trigger.h>
#include <storage/sinval.h>
}

#include <filesystem>
#include <iterator>
#include <span>

namespace dnd {

namespace {

[[noreturn]] void refuse_triggers(Oid relation, const std::string& detail) {
    throw pg::Error(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                    "the dndtree index on " + pg::quoted_name(relation) + " cannot see changes",
                    detail, "Restore the triggers with " + pg::call_on("dnd_reindex", relation));
}

Definition locked_definition(Oid relation, pg::Wait wait) {
    pg::lock_relation(relation, AccessShareLock, wait);
    std::optional<Definition> definition = find_definition(relation);
    if (!definition)
        refuse_missing_index(relation);
    if (!definition->is_well_formed)
        refuse_triggers(relation, "Trigger \"" + definition->name + "\" has an unknown argument.");
    for (const Oid table : tables_of(relation))
        pg::lock_relation(table, AccessShareLock, wait);
    return *definition;
}

void check_leaf(Oid relation, Relation leaf) {
    const auto named = [&] { return "Table " + pg::quoted_name(RelationGetRelid(leaf)); };
    if (leaf->rd_tableam != GetHeapamTableAmRoutine())
        refuse_relation(relation, ERRCODE_FEATURE_NOT_SUPPORTED,
                        named() + " is foreign, or uses an access method other than heap.");
    if (pg::call(find_inheritance_children, RelationGetRelid(leaf), NoLock) != NIL)
        refuse_relation(relation, ERRCODE_FEATURE_NOT_SUPPORTED,
                        named() + " has inheritance children, whose rows its triggers miss.");
    if (!RelationIsPermanent(leaf) && RecoveryInProgress())
        throw pg::Error(
            ERRCODE_FEATURE_NOT_SUPPORTED,
            "cannot use the dndtree index on " + pg::quoted_name(relation) + " during recovery",
            named() + " is unlogged.", "Run ALTER TABLE ... SET LOGGED on the primary.");
}

bool is_partition_of(Oid parent, Oid table) {
    const std::optional<FormData_pg_class> row = pg::class_row(table);
    return row && row->relispartition && pg::call(get_partition_parent, table, true) == parent;
}

// DDL on a trigger holds a lock on the leaves that conflicts with a writer's until it has sent its
// invalidations.
bool has_heard_of_all_commits(std::span<const Oid> relations) {
    if (RecoveryInProgress()) {
        if (pg::is_replaying_record())
            return false;
    } else {
        for (const Oid relation : relations) {
            if (!ConditionalLockRelationOid(relation, RowExclusiveLock))
                return false;
            UnlockRelationOid(relation, RowExclusiveLock);
        }
    }
    AcceptInvalidationMessages();
    return true;
}

bool still_stands(Oid trigger, const RowVersion& version, Snapshot snapshot) {
    if (version.is_own)
        return true;
    pg::CatalogScan scan(TriggerRelationId, TriggerOidIndexId,
                         {pg::oid_is(Anum_pg_trigger_oid, trigger)}, snapshot);
    HeapTuple row = scan.next();
    return row != nullptr && HeapTupleHeaderGetRawXmin(row->t_data) == version.xmin;
}

// Two copies of a template have the same catalog, and one after the other may have
// the same OID. What differs is when their files were made.
std::uint64_t database_birth() {
    static const auto birth =
        std::filesystem::last_write_time(std::string(DatabasePath) + "/PG_VERSION");
    return birth.time_since_epoch().count();
}

}  // namespace

void refuse_missing_index(Oid relation) {
    throw pg::Error(ERRCODE_UNDEFINED_OBJECT,
                    "relation " + pg::quoted_name(relation) + " has no dndtree index", {},
                    "Create one with " + pg::call_on("dnd_create_index", relation));
}

Layout::Layout(Oid relation, pg::Wait wait)
    : edges(locked_definition(relation, wait)), locked_(topmost_of(edges.tables)) {
    const std::string name = edges.definition.capture_name();
    for (const Oid table : locked_)
        places_.try_emplace(table);
    for (std::size_t next = 0; next < locked_.size(); ++next)  // NOLINT: it grows on the way
        add_table(locked_[next], name, wait);
    std::sort(leaves.begin(), leaves.end());
    capture = captures.front();

    if (edges.is_view())
        locked_.insert(locked_.begin(), relation);
    std::copy_if(locked_.begin(), locked_.end(), std::back_inserter(locked_without_partitions_),
                 [&](Oid table) { return !has_origin(table) || !OidIsValid(if_partition(table)); });

    Digest digest;
    digest.add(edges.stamp);
    digest.add(edges.definition.version.xmin);
    digest.add((edges.definition.two_edge ? 1 : 0) + (edges.definition.parallel_edges ? 2 : 0));
    add_row(edges.definition.version);
    for (const RowVersion& row : edges.catalog_rows)
        add_row(row);
    for (const CaptureTrigger& trigger : triggers_) {
        const Oid table = trigger.table;
        const Oid partition = if_partition(table);
        Digest identity;
        identity.add(trigger.oid);
        identity.add(trigger.version.xmin);
        add_row(trigger.version, partition);
        if (has_origin(table)) {
            // A GRANT rewrites the pg_class row as well, so its author is not in the fingerprint.
            identity.add(pg::class_row(table)->relfilenode);
            const RowVersion row = RowVersion::read(RelationRelationId, ClassOidIndexId, table);
            add_row(row, partition);
            if (row.is_own)
                new_leaves.push_back(table);
        }
        if (OidIsValid(partition))
            partitions.push_back({table, trigger.oid, identity.value, 0});
        else
            digest.add(identity.value);
    }
    std::sort(partitions.begin(), partitions.end(),
              [](const graph::Tally& a, const graph::Tally& b) { return a.origin < b.origin; });
    log = require_log_table();
    log_identity = identity_of_log(log);
    digest.add(log_identity);
    add_row(RowVersion::read(RelationRelationId, ClassOidIndexId, log_identity));
    image_fingerprint = digest.value;
    fingerprint = fingerprint_with(partitions);

    // VACUUM invalidates a catalog when it has frozen its rows, and we then read ours again.
    std::vector<Oid> watched = locked_;
    watched.insert(watched.end(), {log, RelationRelationId, TriggerRelationId, RewriteRelationId,
                                   ProcedureRelationId, AttrDefaultRelationId});
    watch_.narrow_to(std::move(watched));
}

void Layout::add_table(Oid table, const std::string& capture_name, pg::Wait wait) {
    const Oid relation = edges.definition.relation;
    const pg::OpenRelation opened(table, NoLock);
    const bool is_leaf = opened->rd_rel->relkind != RELKIND_PARTITIONED_TABLE;
    if (is_leaf)
        check_leaf(relation, opened.get());

    const std::optional<CaptureTrigger> trigger = find_capture(table, capture_name);
    if (!trigger)
        refuse_triggers(relation, "The capture trigger on " + pg::quoted_name(table) + " is gone.");
    if (is_leaf && trigger->firing != TRIGGER_FIRES_ALWAYS)
        refuse_triggers(relation, "Trigger \"" + capture_name + "\" on " + pg::quoted_name(table) +
                                      " is disabled, or not enabled ALWAYS.");

    Place& place = places_.at(table);
    if (is_leaf || !OidIsValid(place.parent))
        triggers_.push_back(*trigger);
    if (!OidIsValid(place.parent)) {
        const std::string named = "Trigger \"" + capture_name + "\"";
        if (OidIsValid(trigger->parent))
            refuse_triggers(relation, named + " on " + pg::quoted_name(table) +
                                          " is a clone of one on a table that is not indexed.");
        if (!serves(*trigger, edges.definition))
            refuse_triggers(relation, named + " belongs to another index.");
        place.capture = captures.emplace_back(trigger->oid);
    }

    if (is_leaf) {
        leaves.push_back(table);
        survives_crash &= RelationIsPermanent(opened.get());
        return;
    }
    const List* children =
        pg::call(find_inheritance_children_extended, table, true, NoLock, &is_transient_, nullptr);
    for (int i = 0; i < list_length(children); ++i) {
        const Oid partition = list_nth_oid(children, i);
        pg::lock_relation(partition, AccessShareLock, wait);
        if (!is_partition_of(table, partition))  // it was dropped or detached while we waited
            continue;
        locked_.push_back(partition);
        places_.try_emplace(partition, Place{table, place.capture});
    }
}

std::vector<Oid> Layout::lineage_of(Oid leaf) const {
    std::vector<Oid> lineage;
    for (Oid table = leaf; OidIsValid(table); table = places_.at(table).parent)
        lineage.push_back(table);
    return lineage;
}

std::uint64_t Layout::fingerprint_with(const graph::Tallies::List& others) const {
    Digest digest{image_fingerprint};
    digest.add(database_birth());
    for (const graph::Tally& partition : others)
        digest.add(partition.identity);
    return digest.value;
}

void Layout::add_row(const RowVersion& row, Oid partition) {
    own_since = std::max(own_since, row.own_since());
    if (!row.is_own && !row.is_frozen)
        authors_.push_back({row.xmin, partition});
}

bool Layout::revalidate(pg::Wait wait) const {
    return lock_again(locked_, wait);
}

bool Layout::revalidate_without_partitions(pg::Wait wait) const {
    return lock_again(locked_without_partitions_, wait);
}

bool Layout::lock_again(const std::vector<Oid>& relations, pg::Wait wait) const {
    for (const Oid relation : relations) {
        if (!is_stale())
            pg::lock_relation(relation, AccessShareLock, wait);
    }
    // A lock that we held already brings no news, and not all DDL waits for ours.
    pg::call(AcceptInvalidationMessages);
    return !is_stale();
}

bool Layout::log_reaches(Snapshot snapshot) const {
    const std::optional<std::vector<Oid>> beyond = partitions_beyond_log(snapshot);
    return beyond && beyond->empty();
}

std::optional<std::vector<Oid>> Layout::partitions_beyond_log(Snapshot snapshot) const {
    std::vector<Oid> beyond;  // with InvalidOid for anything else
    pg::call([&] {
        for (const Author& author : authors_) {
            if (XidInMVCCSnapshot(author.xid, snapshot))
                beyond.push_back(author.partition);
        }
    });

    // DISABLE TRIGGER and dnd_reindex() do not wait for readers, and their commit shows in
    // snapshots a moment before its invalidation arrives. If in doubt, ask the snapshot itself.
    if (!pg::call(has_heard_of_all_commits, std::span(leaves)) || is_stale()) {
        if (!still_stands(edges.definition.trigger, edges.definition.version, snapshot))
            return std::nullopt;
        for (const CaptureTrigger& trigger : triggers_) {
            if (!still_stands(trigger.oid, trigger.version, snapshot))
                beyond.push_back(if_partition(trigger.table));
        }
    }

    std::sort(beyond.begin(), beyond.end());
    beyond.erase(std::unique(beyond.begin(), beyond.end()), beyond.end());
    if (!beyond.empty() && !OidIsValid(beyond.front()))
        return std::nullopt;
    return beyond;
}

}  // namespace dnd
