#include "index/table_scan.h"

#include "definition/edge_reader.h"
#include "index/background_build.h"
#include "index/build_progress.h"
#include "index/dsm_memory.h"
#include "pg/catalog.h"

extern "C" {
#include <common/pg_prng.h>
#include <storage/bufmgr.h>
#include <utils/timestamp.h>
}

#include <algorithm>

#include "graph/builder.h"

namespace dnd {

namespace {

class Progress {
public:
    explicit Progress(const Layout& layout)
        : shown_(layout.edges.definition.relation), blocks_total_(blocks_in(layout)) {
        shown_.report(blocks_total_, 0, 0);
    }

    void count_block(int64 rows) {
        shown_.report(blocks_total_, ++blocks_done_, rows);
        BuildInProgress::report_scan(blocks_total_, blocks_done_, rows);
    }

private:
    BuildProgress shown_;
    int64 blocks_total_;
    int64 blocks_done_ = 0;
};

template <typename Visit>
void scan_leaves(const Layout& layout, std::span<const Oid> leaves, Snapshot snapshot,
                 CommandId command, Progress* progress, Visit visit) {
    SnapshotData as_of_command = *snapshot;
    as_of_command.curcid = command;
    int64 rows = 0;
    const PlannedEdges planned(layout.edges, layout.edges.tables);
    for (const Oid leaf : leaves) {
        const pg::OpenRelation table(leaf, AccessShareLock);
        const pg::OwnedContext per_table = pg::make_context(CurrentMemoryContext, "dndtree scan");
        MemoryContext per_row = pg::make_context(per_table.get(), "dndtree row").release();
        const pg::UseContext use(per_table.get());
        EdgeReader reader(planned, table.get(), layout.lineage_of(leaf));
        pg::call([&] {
            TupleTableSlot* row = table_slot_create(table.get(), nullptr);
            TableScanDesc scan =
                table_beginscan_strat(table.get(), &as_of_command, 0, nullptr, true, false);
            BlockNumber block = InvalidBlockNumber;
            reader.in_sandbox([&] {
                while (table_scan_getnextslot(scan, ForwardScanDirection, row)) {
                    CHECK_FOR_INTERRUPTS();
                    store::step();
                    ++rows;
                    const BlockNumber here = ItemPointerGetBlockNumber(&row->tts_tid);
                    if (std::exchange(block, here) != here && progress != nullptr)
                        progress->count_block(rows);

                    MemoryContextSwitchTo(per_row);
                    reader.read(row, [&](const graph::Edge& as_written) {
                        const graph::Edge edge = reader.folded(as_written);
                        reader.check_lengths(edge);
                        visit(leaf, edge);
                    });
                    MemoryContextSwitchTo(per_table.get());
                    MemoryContextReset(per_row);
                }
            });
            table_endscan(scan);
            ExecDropSingleTupleTableSlot(row);
        });
    }
}

std::size_t room_left() {
    const std::size_t limit = max_memory_bytes();
    return limit - std::min(limit, memory_usage().used_bytes);
}

}  // namespace

void repeat_recent_failure(const Layout& layout, const SlotHandle& slot) {
    constexpr std::size_t noise = std::size_t{256} * 1024;
    const BuildFailure failure = slot.last_failure();
    if (failure.fingerprint != layout.fingerprint || GetCurrentTimestamp() >= failure.retry_at ||
        room_left() > failure.room + noise)
        return;
    if (failure.code == 0)
        throw store::MemoryLimitReached();
    throw SharedMemoryExhausted(failure.code, "a build ran out of it a moment ago");
}

void each_edge(const Layout& layout, std::span<const Oid> leaves, Snapshot snapshot,
               CommandId command, const std::function<void(Oid, const graph::Edge&)>& visit) {
    if (!leaves.empty())
        scan_leaves(layout, leaves, snapshot, command, nullptr, visit);
}

std::unique_ptr<graph::Graph> build_from_table(const Layout& layout, const SlotHandle& slot,
                                               Snapshot snapshot, CommandId command) {
    sweep_committed_drops();
    repeat_recent_failure(layout, slot);

    const TimestampTz start = GetCurrentTimestamp();
    const auto note_failure = [&](int code) {
        // Builds that fail then take at most a tenth of one core.
        const TimestampTz now = GetCurrentTimestamp();
        const TimestampTz pause = std::max<TimestampTz>(USECS_PER_SEC, 10 * (now - start));
        slot.note_failure({layout.fingerprint, now + pause, room_left(), code});
    };
    try {
        const Definition& definition = layout.edges.definition;
        const graph::Options options{.key_kind = layout.edges.key_kind(),
                                     .two_edge = definition.two_edge,
                                     .parallel_edges = definition.parallel_edges,
                                     .seed = pg_prng_uint64(&pg_global_prng_state)};
        graph::Builder builder(slot.chain(), options);
        graph::Tallies::List tallies = layout.partitions;
        auto tally = tallies.begin();  // leaves are scanned in the same order
        Progress progress(layout);
        scan_leaves(layout, layout.leaves, snapshot, command, &progress,
                    [&](Oid leaf, const graph::Edge& edge) {
                        builder.add_row(edge);
                        while (tally != tallies.end() && tally->origin < leaf)
                            ++tally;
                        if (tally != tallies.end() && tally->origin == leaf)
                            tally->sum += graph::checksum(edge, false, options);
                    });
        std::unique_ptr<graph::Graph> graph = builder.finish();
        graph->tallies().assign(tallies);
        ++slot.statistics().builds;
        slot.note_failure({});
        return graph;
    } catch (const store::MemoryLimitReached&) {
        note_failure(0);
        throw;
    } catch (const SharedMemoryExhausted& error) {
        note_failure(error.code);
        throw;
    }
}

}  // namespace dnd
