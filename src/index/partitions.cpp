#include "index/partitions.h"

#include "capture/own_changes.h"
#include "definition/partition_triggers.h"
#include "index/table_scan.h"
#include "pg/subtransaction.h"

extern "C" {
#include <storage/proc.h>
#include <utils/timestamp.h>
}

#include <algorithm>
#include <set>
#include <unordered_map>

namespace dnd {

namespace {

const graph::Tally* tally_for(const graph::Tallies::List& tallies, Oid leaf) {
    const auto found = std::lower_bound(
        tallies.begin(), tallies.end(), leaf,
        [](const graph::Tally& tally, Oid origin) { return tally.origin < origin; });
    return found != tallies.end() && found->origin == leaf ? &*found : nullptr;
}

bool apply_whole(const graph::Batch& batch, std::unique_ptr<graph::Graph>& graph) {
    batch.apply_to(graph);
    return !graph->has_unmatched_removals();
}

void leave_time_for_statement() {
    if (StatementTimeout > 0 &&
        TimestampDifferenceExceeds(GetCurrentStatementStartTimestamp(), GetCurrentTimestamp(),
                                   StatementTimeout / 2))
        throw pg::Error(ERRCODE_PROGRAM_LIMIT_EXCEEDED, "no time to read the partition", {}, {});
}

void log_departures_from(Oid relation, std::span<const Oid> tables) {
    // The statement will ask for stronger locks, and two that did so with these would deadlock.
    const pg::TemporaryLocks locks;
    const pg::PushedSnapshot latest(GetLatestSnapshot);
    const Layout layout(relation, pg::Wait::no);
    const CommandId command = GetCurrentCommandId(false);
    const auto goes = [&](Oid table) {
        return std::find(tables.begin(), tables.end(), table) != tables.end();
    };
    for (const graph::Tally& partition : layout.partitions) {
        const std::vector<Oid> lineage = layout.lineage_of(partition.origin);
        if (std::none_of(lineage.begin(), lineage.end(), goes) || goes(lineage.back()) ||
            layout.has_origin(partition.alias))
            continue;
        ChangeBuffer& buffer = own_changes().by_capture[layout.capture_of(partition.origin)].buffer;
        ++graph_change_count;
        each_edge(layout, {&partition.origin, 1}, latest.get(), command,
                  [&](Oid /*leaf*/, const graph::Edge& edge) {
                      leave_time_for_statement();
                      buffer.add({edge, true, partition.alias}, layout.edges.key_kind(),
                                 layout.edges.stamp, command);
                  });
    }
}

}  // namespace

// A partition with a new file or trigger has both gone and come.
bool each_change_since(const Horizon& from, graph::Tallies::List partitions,
                       const graph::Options& options, const Layout& layout, Snapshot snapshot,
                       const LogReader::Visit& visit) {
    const auto is_among = [](const graph::Tallies::List& list, const graph::Tally& partition) {
        const graph::Tally* same = tally_for(list, partition.origin);
        return same != nullptr && same->identity == partition.identity;
    };
    std::vector<Oid> come;
    for (const graph::Tally& partition : layout.partitions) {
        if (!is_among(partitions, partition))
            come.push_back(partition.origin);
    }
    std::unordered_map<Oid, graph::Tally*> gone;  // by origin and by alias
    for (graph::Tally& partition : partitions) {
        if (!is_among(layout.partitions, partition))
            gone[partition.origin] = gone[partition.alias] = &partition;
    }

    const auto pass_on = [&](graph::Change change) {
        const bool stays = layout.has_origin(change.origin) &&
                           !std::binary_search(come.begin(), come.end(), change.origin);
        if (!stays) {
            const auto found = gone.find(change.origin);
            if (found == gone.end())
                return;
            found->second->sum += graph::checksum(change.edge, change.removes, options);
            change.origin = found->second->origin;
        }
        visit(change);
    };
    const auto has_rows = [](const auto& entry) { return entry.second->sum != 0; };
    if (!LogReader(layout.log).read(layout, from, Horizon(snapshot), pass_on) ||
        std::any_of(gone.begin(), gone.end(), has_rows))
        return false;
    each_edge(layout, come, snapshot, FirstCommandId, [&](Oid leaf, const graph::Edge& edge) {
        visit({edge, false, leaf});
    });
    return true;
}

bool catch_up(const Layout& layout, std::unique_ptr<graph::Graph>& graph, const Horizon& from,
              Snapshot snapshot) {
    const graph::Tallies::List before = graph->tallies().list();
    graph::Batch batch(layout.edges.key_kind());
    if (!each_change_since(from, before, graph->options(), layout, snapshot,
                           [&](const graph::Change& change) { batch.add(change); }))
        return false;
    graph::Tallies::List after = layout.partitions;
    for (graph::Tally& partition : after) {
        if (const graph::Tally* known = tally_for(before, partition.origin))
            partition.sum = known->sum;
    }
    graph->tallies().assign(after);
    return apply_whole(batch, graph);
}

bool go_back_before(std::span<const Oid> partitions, const Layout& layout,
                    std::unique_ptr<graph::Graph>& graph, Snapshot newer, Snapshot older) {
    graph::Batch batch(layout.edges.key_kind());
    const auto add = [&](const graph::Change& change) {
        if (layout.has_origin(change.origin) &&
            !std::binary_search(partitions.begin(), partitions.end(), change.origin))
            batch.add(change);
    };
    if (!LogReader(layout.log).read(layout, Horizon(newer), Horizon(older), add))
        return false;
    each_edge(layout, partitions, newer, FirstCommandId, [&](Oid leaf, const graph::Edge& edge) {
        batch.add({edge, true, leaf});
    });
    each_edge(layout, partitions, older, FirstCommandId, [&](Oid leaf, const graph::Edge& edge) {
        batch.add({edge, false, leaf});
    });
    return apply_whole(batch, graph);
}

void log_departures(std::span<const Oid> tables) {
    std::set<Oid> relations;
    for (const Oid table : tables) {
        for (const Definition& index : indexes_above(table))
            relations.insert(index.relation);
    }
    // A partition may be dropped just because it cannot be read.
    for (const Oid relation : relations)
        pg::attempt([&] { log_departures_from(relation, tables); });
}

}  // namespace dnd
