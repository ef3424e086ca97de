// Following partitions as they come and go, at the cost of their own rows.
//
// A partition that has come is scanned. One that is about to go has the removal of its rows logged,
// under its alias, so that no ordinary reader of the log applies them. Nothing rests on that record
// being there or being complete: the graph's tally for the partition must come to 0, or the index
// is built again.
#pragma once

#include "definition/layout.h"
#include "log/horizon.h"
#include "log/log_reader.h"

#include <memory>
#include <span>

#include "graph/graph.h"

namespace dnd {

// Visits the changes from a horizon and its partitions to the snapshot and the layout's. The layout
// must be the same in all else, and the log must reach the snapshot. False if they are not all
// known.
bool each_change_since(const Horizon& from, graph::Tallies::List partitions,
                       const graph::Options& options, const Layout& layout, Snapshot snapshot,
                       const LogReader::Visit& visit);

// Applies those changes to the graph.
bool catch_up(const Layout& layout, std::unique_ptr<graph::Graph>& graph, const Horizon& from,
              Snapshot snapshot);

// Takes a graph of the layout from a snapshot that the log reaches to an older one, which it does
// not reach in these partitions.
bool go_back_before(std::span<const Oid> partitions, const Layout& layout,
                    std::unique_ptr<graph::Graph>& graph, Snapshot newer, Snapshot older);

// For tables that the current statement will drop or detach. It waits for no lock and keeps none,
// and gives up sooner than fail the statement.
void log_departures(std::span<const Oid> tables);

}  // namespace dnd
