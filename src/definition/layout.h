// Everything in the catalog that an index's contents depend on.
//
// Triggers see only rows. What else changes the graph (TRUNCATE, a rewrite, a new
// partition, a replaced view, a disabled trigger) changes a catalog row, and so
// the fingerprint. Versions with different fingerprints have nothing to do with
// each other, unless they differ only in partitions (index/partitions.h).
#pragma once

#include "definition/edge_source.h"
#include "pg/locks.h"
#include "pg/watch.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <unordered_map>
#include <vector>

#include "graph/tallies.h"

namespace dnd {

class Layout {
    pg::Watch watch_;  // first, so that it sees what changes while the rest is read

public:
    // Locks what a query of the relation would. Throws pg::Error if there is no
    // index, or none that can be trusted.
    Layout(Oid relation, pg::Wait wait);

    // Takes the same locks again, and tells whether the layout still holds.
    bool revalidate(pg::Wait wait) const;

    // The same with no locks on partitions that hold rows. The caller must know by other means that
    // the commits which it sees have sent their invalidations.
    bool revalidate_without_partitions(pg::Wait wait) const;

    // Whether every change that the snapshot does not see, and every later change
    // that it does see, is in the change log.
    bool log_reaches(Snapshot snapshot) const;

    // The partitions of which that is not true. Nothing if more than partitions is in the way.
    std::optional<std::vector<Oid>> partitions_beyond_log(Snapshot snapshot) const;

    // What the fingerprint would be with other partitions.
    std::uint64_t fingerprint_with(const graph::Tallies::List& others) const;

    // Changes name their leaf, or 0 if the index reads just one plain table.
    bool has_origin(std::uint32_t origin) const {
        return origin == 0 || std::binary_search(leaves.begin(), leaves.end(), origin);
    }

    bool has_capture(Oid trigger) const {
        return std::find(captures.begin(), captures.end(), trigger) != captures.end();
    }

    // The one of `captures` that the leaf's changes go under.
    Oid capture_of(Oid leaf) const { return places_.at(leaf).capture; }

    // The leaf and its ancestors, up to the table with that trigger.
    std::vector<Oid> lineage_of(Oid leaf) const;

    EdgeSource edges;

    // The triggers on the topmost tables. The log and this transaction keep each one's changes
    // under its OID, so that a writer needs to know nothing of the other tables.
    std::vector<Oid> captures;
    Oid capture = InvalidOid;  // the first of them, which names the index in locks
    Oid log = InvalidOid;      // not locked
    Oid log_identity = InvalidOid;
    std::vector<Oid> leaves;      // the tables that hold rows, ascending
    std::vector<Oid> new_leaves;  // those to which this transaction may have given a new file
    bool survives_crash = true;   // no leaf is unlogged
    std::uint64_t fingerprint = 0;
    std::uint64_t image_fingerprint = 0;  // the same with other partitions, and in physical copies

    // The leaves that are partitions, with sums of 0. The origin is the leaf, the alias its capture
    // trigger, and the identity its share of the fingerprint.
    graph::Tallies::List partitions;

    // The first command that sees all of this transaction's own part in the layout.
    CommandId own_since = FirstCommandId;

    // The last role that was found to have all the privileges. Whatever could take them away makes
    // the layout stale.
    mutable Oid readable_by = InvalidOid;

    bool is_stale() const { return watch_.is_stale() || is_transient_; }

private:
    struct Place {
        Oid parent = InvalidOid;
        Oid capture = InvalidOid;
    };

    // A transaction that wrote one of the catalog rows, and that some snapshot may miss.
    struct Author {
        TransactionId xid;
        Oid partition;  // if the row concerns no more than that
    };

    void add_table(Oid table, const std::string& capture_name, pg::Wait wait);
    bool lock_again(const std::vector<Oid>& relations, pg::Wait wait) const;
    void add_row(const RowVersion& row, Oid partition = InvalidOid);
    Oid if_partition(Oid table) const { return OidIsValid(places_.at(table).parent) ? table : 0; }

    std::vector<Oid> locked_;
    std::vector<Oid> locked_without_partitions_;
    std::unordered_map<Oid, Place> places_;  // of all tables and partitions
    std::vector<CaptureTrigger> triggers_;   // of the topmost tables and the leaves
    std::vector<Author> authors_;
    bool is_transient_ = false;  // it depends on the snapshot
};

[[noreturn]] void refuse_missing_index(Oid relation);

}  // namespace dnd
