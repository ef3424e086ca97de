// Reading an index's edges from its table: the way that is always right.
#pragma once

#include "definition/layout.h"
#include "index/registry.h"

#include <functional>
#include <memory>
#include <span>

#include "graph/graph.h"

namespace dnd {

// Visits the edges in these leaves that the snapshot would see as of `command`. With command 0,
// those are the ones without this transaction's changes.
void each_edge(const Layout& layout, std::span<const Oid> leaves, Snapshot snapshot,
               CommandId command, const std::function<void(Oid leaf, const graph::Edge&)>& visit);

// Throws if a build ran out of memory a moment ago. Until there is more room or some time has
// passed, the next would only fail in the same way.
void repeat_recent_failure(const Layout& layout, const SlotHandle& slot);

// Builds a graph of the same edges. It has no base, and nobody else sees it yet.
std::unique_ptr<graph::Graph> build_from_table(const Layout& layout, const SlotHandle& slot,
                                               Snapshot snapshot, CommandId command);

}  // namespace dnd
