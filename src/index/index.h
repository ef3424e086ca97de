// One backend's access to one index: from a snapshot to the graph that it sees.
#pragma once

#include "capture/own_buffers.h"
#include "definition/layout.h"
#include "index/registry.h"
#include "index/shared_version.h"
#include "index/unlocked_answers.h"

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "graph/graph.h"

namespace dnd {

// A graph as of one of this transaction's snapshots. It is moved along to later
// snapshots unless somebody else holds on to it, and dies with the transaction.
struct SnapshotGraph {
    std::unique_ptr<graph::Graph> graph;
    std::shared_ptr<const Layout> layout;
    Horizon horizon;
    OwnBuffers::Cursor own;
    std::uint64_t own_changes = 0;   // how many have been applied to it
    bool follows_log = false;        // the log reaches its horizon
    bool publish_on_commit = false;  // it becomes the shared version on commit
};

class Index {
public:
    // The reference holds until the transaction ends.
    static Index& of(Oid relation);
    static const std::vector<Index*>& in_use();
    static void end_transaction(bool committed) noexcept;

    explicit Index(Oid relation) : relation_(relation) {}

    // A look-up may do without locking partitions.
    enum class Use : bool { look_up, scan };

    // Locks the relation. Throws if it has no index that can be trusted.
    std::shared_ptr<const Layout> layout(Snapshot snapshot, Use use, pg::Wait wait = pg::Wait::yes);

    // A rollback undoes DDL and releases locks, all within one statement and snapshot.
    void doubt_layout() noexcept {
        layout_checked_for_ = {};
        has_all_locks_ = false;
    }

    // At SERIALIZABLE, anything that is told of the graph counts as reading the whole table.
    void note_read(Snapshot snapshot);

    // The graph that the snapshot sees, for a layout from the call above. Null if that takes a
    // build, and so a layout for Use::scan.
    std::shared_ptr<SnapshotGraph> graph_for(Snapshot snapshot);

    // The same, but it never builds, and waits for no lock.
    std::shared_ptr<SnapshotGraph> loaded_graph_for(Snapshot snapshot);

    // For estimates. Visits the shared version, if there is one, after bringing it to the snapshot
    // at least. It leaves the transaction's own graphs as they are.
    void look_at_recent_graph(Snapshot snapshot,
                              const std::function<void(const graph::Graph&)>& visit);

    // Releases a graph before the transaction ends, unless it has the transaction's own work.
    void let_go(std::shared_ptr<SnapshotGraph> held);

    // For a transaction that has just written the definition and keeps writers out.
    // Nobody can use the new fingerprint before the commit, so the graph may hold
    // the transaction's own rows.
    void build_for_commit();

    // Adds the transaction's later changes to that graph, just before the commit. Null if
    // there is no such graph, or if later DDL has outdated it.
    std::shared_ptr<const Layout> complete_for_commit();

private:
    class Busy;
    struct Target;
    using Held = std::shared_ptr<SnapshotGraph>;

    void refresh_layout(pg::Wait wait);
    bool layout_still_reaches(Snapshot snapshot, pg::Wait wait);
    bool find_slot(bool may_add);
    Held take_spare();
    Held resolve(Snapshot snapshot, bool may_build, pg::Wait wait = pg::Wait::yes);
    bool log_reaches(Snapshot snapshot, const Horizon& horizon);
    Held take_nearest(const Target& target);
    bool move(SnapshotGraph& held, const Target& target);
    bool start_over(SnapshotGraph& held, const Target& target, bool may_build, pg::Wait wait);
    void publish_after_commit(SnapshotGraph& held);
    void release(bool committed) noexcept;

    Oid relation_;
    std::shared_ptr<const Layout> layout_;
    SharedVersion::KnownCurrent known_current_;
    std::optional<Horizon> reached_;  // the last that the log was found to reach

    // A released graph, kept for the page addresses that it has cached.
    Held spare_;
    Slot* last_slot_ = nullptr;

    // For the length of a transaction.
    bool is_in_use_ = false;
    bool is_busy_ = false;
    bool has_all_locks_ = false;  // of the layout
    std::optional<SlotHandle> slot_;
    std::vector<Held> graphs_;  // the most recently used last
    std::pair<TimestampTz, SnapshotKey> layout_checked_for_;
    std::uint64_t predicate_locked_ = 0;  // a fingerprint
    UnlockedAnswers unlocked_;
};

}  // namespace dnd
