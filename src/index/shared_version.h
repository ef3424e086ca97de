// The versions of an index that all backends share. Each is the graph as of one horizon, which it
// records. Whoever needs a newer one makes it from the log and publishes it.
#pragma once

#include "definition/layout.h"
#include "index/apply_queue.h"
#include "index/registry.h"
#include "log/horizon.h"
#include "log/log_reader.h"
#include "pg/advisory_lock.h"

#include <memory>
#include <optional>

#include "graph/changes.h"

namespace dnd {

// For horizons that the log reaches. A graph from here holds none of the caller's
// own changes.
class SharedVersion {
public:
    // Spares a backend from reading the same stretch of the log twice when it held
    // no changes: the version is exact for this horizon too.
    struct KnownCurrent {
        store::Serial version = store::Serial::none;
        std::uint64_t fingerprint = 0;
        Horizon horizon;
    };

    using Graph = std::unique_ptr<graph::Graph>;

    SharedVersion(const Layout& layout, const SlotHandle& slot, KnownCurrent& known_current)
        : layout_(layout), slot_(slot), known_current_(known_current) {}

    // Brings `graph` to the horizon by way of the log. False if that is impossible.
    bool load(Graph& graph, const Horizon& horizon, pg::Wait wait);

    // The same, but a version that is ahead of the horizon will do.
    bool load_at_least(Graph& graph, const Horizon& horizon);

    // The same as load(), with a version of other partitions, an image and then a build as last
    // resorts.
    void load_or_build(Graph& graph, const Horizon& horizon, Snapshot snapshot);

    // The same in this process. Those that pass the same lock take turns.
    void load_or_build_here(Graph& graph, const Horizon& horizon, Snapshot snapshot,
                            pg::LockPurpose lock);

    // For a snapshot that the log does not reach. False unless that is due to a few partitions.
    bool load_from_before_partitions(Graph& graph, Snapshot snapshot);

    // Returns its horizon, unless there is none that fits the layout.
    std::optional<Horizon> attach_current(graph::Graph& graph);

    // Advances the shared version to the snapshot at least. Returns the transaction
    // from which on it still needs the log.
    Xid advance(Snapshot snapshot);

    // The changes that the horizon sees and the shared version lacks, if the log tells.
    std::optional<std::uint64_t> changes_behind(const Horizon& horizon);

    // `changes` is for the statistics.
    bool publish(graph::Graph& graph, const Horizon& horizon, store::Serial expected,
                 std::uint64_t changes = 0) const;

private:
    enum class Result { done, impossible, try_again };

    std::optional<Horizon> horizon_of(graph::Graph& graph) const;
    std::optional<graph::Batch> read(LogReader& log, const Horizon& from, const Horizon& to) const;
    bool apply(const graph::Batch& batch, Graph& graph) const;

    std::optional<Horizon> attach_with_other_partitions(graph::Graph& graph);
    bool follow_partitions(Graph& graph, const Horizon& from, Snapshot snapshot, bool replaces);

    Result try_to_load(Graph& graph, const Horizon& horizon, pg::Wait wait);
    Result go_forward(Graph& graph, Horizon from, const Horizon& horizon, pg::Wait wait);
    Result go_back(Graph& graph, const Horizon& horizon, pg::Wait wait);
    Result serve_all(ApplyTurn& turn, LogReader& log, Graph& graph, Horizon at,
                     const Horizon& horizon, std::optional<graph::Batch> own_batch);
    Result serve(ApplyTurn& turn, const ApplyTurn::Request& request, LogReader& log, Graph& graph,
                 Horizon& at, std::uint64_t most_changes);
    Result step_to(Graph& graph, const Horizon& horizon, const graph::Batch& batch);

    bool has_latest_layout() const;
    bool superseded() const { return slot_.chain().current_serial() != seen_; }

    const Layout& layout_;
    const SlotHandle& slot_;
    KnownCurrent& known_current_;
    store::Serial seen_ = store::Serial::none;  // current when we last looked
    bool seen_is_ahead_ = false;                // and of use to newer snapshots than ours
    bool only_advances_ = false;                // a newer graph will do
};

}  // namespace dnd
