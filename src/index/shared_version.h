// The version of an index that all backends share: the graph as of one horizon,
// which it records. Whoever needs a newer one makes it from the log and publishes it.
#pragma once

#include "definition/layout.h"
#include "index/registry.h"
#include "log/horizon.h"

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
        Horizon horizon;
    };

    SharedVersion(const Layout& layout, const SlotHandle& slot, KnownCurrent& known_current)
        : layout_(layout), slot_(slot), known_current_(known_current) {}

    // Brings `graph` to the horizon by way of the log. False if that is impossible.
    bool load(std::unique_ptr<graph::Graph>& graph, const Horizon& horizon, pg::Wait wait);

    // The same, with a build from the table as the last resort.
    void load_or_build(std::unique_ptr<graph::Graph>& graph, const Horizon& horizon,
                       Snapshot snapshot);

    // Advances the shared version to the horizon at least. Returns the transaction
    // from which on it still needs the log.
    Xid advance(const Horizon& horizon);

    bool publish(graph::Graph& graph, const Horizon& horizon, store::Serial expected) const;

private:
    std::optional<Horizon> attach(graph::Graph& graph);
    bool apply(const graph::Batch& batch, std::unique_ptr<graph::Graph>& graph,
               const Horizon& horizon, bool is_forward);
    bool superseded() const { return slot_.chain().current_serial() != seen_; }

    const Layout& layout_;
    const SlotHandle& slot_;
    KnownCurrent& known_current_;
    store::Serial seen_ = store::Serial::none;  // current at the last attach
    bool seen_is_ahead_ = false;                // and of use to newer snapshots than ours
};

}  // namespace dnd
