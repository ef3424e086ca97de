#include "index/table_scan.h"

#include "definition/edge_reader.h"
#include "index/background_build.h"
#include "index/build_progress.h"
#include "index/dsm_memory.h"
#include "pg/catalog.h"
#include "pg/compat.h"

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

    void count(const TupleTableSlot& row) {
        ++rows_;
        const std::pair here(row.tts_tableOid, ItemPointerGetBlockNumber(&row.tts_tid));
        if (std::exchange(block_, here) == here)
            return;
        shown_.report(blocks_total_, ++blocks_done_, rows_);
        BuildInProgress::report_scan(blocks_total_, blocks_done_, rows_);
    }

private:
    BuildProgress shown_;
    int64 blocks_total_;
    int64 blocks_done_ = 0;
    int64 rows_ = 0;
    std::pair<Oid, BlockNumber> block_;
};

// A query of the table takes its snapshot after waiting for the lock. Ours may be from before, and
// to that a table which was reloaded or rewritten meanwhile only looks empty.
void refuse_if_rewritten(Oid relation, Relation leaf, Snapshot snapshot) {
    if (IsolationUsesXactSnapshot() || pg::has_new_storage(leaf) ||
        pg::call(RelationGetNumberOfBlocksInFork, leaf, MAIN_FORKNUM) == 0)
        return;
    pg::CatalogScan scan(RelationRelationId, ClassOidIndexId,
                         {pg::oid_is(Anum_pg_class_oid, RelationGetRelid(leaf))}, snapshot);
    HeapTuple row = scan.next();
    if (row != nullptr &&
        pg::form_of<FormData_pg_class>(row).relfilenode != leaf->rd_rel->relfilenode)
        throw pg::Error(ERRCODE_T_R_SERIALIZATION_FAILURE,
                        "could not serialize access due to concurrent rewrite of " +
                            pg::quoted_name(RelationGetRelid(leaf)),
                        "Its rows are newer than the statement that queries the dndtree index on " +
                            pg::quoted_name(relation) + ".",
                        "The transaction might succeed if retried.");
}

class LeafScan {
public:
    LeafScan(Relation leaf, Snapshot snapshot)
        : row_(pg::call(table_slot_create, leaf, nullptr)),
          scan_(pg::call(table_beginscan_strat, leaf, snapshot, 0, nullptr, true, false)) {}
    ~LeafScan() {
        pg::give_back([this] {
            table_endscan(scan_);
            ExecDropSingleTupleTableSlot(row_);
        });
    }
    LeafScan(const LeafScan&) = delete;
    LeafScan& operator=(const LeafScan&) = delete;

    // Inside pg::call(). Null at the end.
    TupleTableSlot* next() {
        CHECK_FOR_INTERRUPTS();
        store::step();
        return table_scan_getnextslot(scan_, ForwardScanDirection, row_) ? row_ : nullptr;
    }

private:
    TupleTableSlot* row_;
    TableScanDesc scan_;
};

// Some functions, such as jsonb_each(), leak into a reader's memory, so none is used for long.
constexpr int rows_per_reader = 1 << 16;

// Returns how many rows it has read, which is all that are left or else rows_per_reader.
template <typename Visit>
int read_some_rows(LeafScan& scan, EdgeReader& reader, Progress* progress, Visit visit) {
    MemoryContext outer = CurrentMemoryContext;
    MemoryContext per_row = pg::make_context(outer, "dndtree row").release();
    int rows = 0;
    pg::call([&] {
        reader.in_sandbox([&] {
            for (; rows < rows_per_reader; ++rows) {
                TupleTableSlot* row = scan.next();
                if (row == nullptr)
                    break;
                if (progress != nullptr)
                    progress->count(*row);
                MemoryContextSwitchTo(per_row);
                reader.read(row, [&](const graph::Edge& as_written) {
                    const graph::Edge edge = reader.folded(as_written);
                    reader.check_lengths(edge);
                    visit(edge);
                });
                MemoryContextSwitchTo(outer);
                MemoryContextReset(per_row);
            }
        });
    });
    return rows;
}

template <typename Visit>
void scan_leaves(const Layout& layout, std::span<const Oid> leaves, Snapshot snapshot,
                 CommandId command, Progress* progress, Visit visit) {
    SnapshotData as_of_command = *snapshot;
    as_of_command.curcid = command;
    const PlannedEdges planned(layout.edges, layout.edges.tables);
    for (const Oid leaf : leaves) {
        const pg::OpenRelation table(leaf, AccessShareLock);
        const pg::OwnedContext per_table = pg::make_context(CurrentMemoryContext, "dndtree scan");
        const pg::UseContext use_for_table(per_table.get());
        LeafScan scan(table.get(), &as_of_command);
        bool is_empty = true;
        for (int rows = rows_per_reader; rows == rows_per_reader; is_empty &= rows == 0) {
            const pg::OwnedContext memory = pg::make_context(per_table.get(), "dndtree reader");
            const pg::UseContext use_for_reader(memory.get());
            EdgeReader reader(planned, table.get(), layout.lineage_of(leaf));
            rows = read_some_rows(scan, reader, progress,
                                  [&](const graph::Edge& edge) { visit(leaf, edge); });
        }
        if (is_empty)
            refuse_if_rewritten(layout.edges.definition.relation, table.get(), snapshot);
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
