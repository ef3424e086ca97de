#include "log/change_log.h"

#include "definition/layout.h"
#include "pg/compat.h"

extern "C" {
#include <access/heaptoast.h>
#include <catalog/index.h>
#include <executor/tuptable.h>
#include <storage/procarray.h>
}

#include <array>
#include <cstring>
#include <limits>

namespace dnd {

namespace {

enum Column : AttrNumber {
    capture_column = 1,
    xid_column,
    chunk_column,
    stamp_column,
    bytes_column
};

constexpr Xid mark_xid = 0;
constexpr Xid last_xid = std::numeric_limits<int64>::max();

// Small enough that a row is never compressed or toasted.
constexpr std::size_t chunk_size = TOAST_TUPLE_THRESHOLD - 64;

std::uint64_t weight_of(std::size_t bytes) {
    return 1 + bytes / 128;
}

Oid index_of(Relation log) {
    const List* indexes = pg::call(RelationGetIndexList, log);
    if (list_length(indexes) != 1)
        throw pg::Error(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                        "the dndtree change log must have exactly one index", {},
                        "Drop any other index on dndtree_internal.change_log.");
    return linitial_oid(indexes);
}

}  // namespace

struct ChangeLog::Row {
    Oid capture;
    Xid xid;
    std::uint64_t stamp;
    std::string_view bytes;
    ItemPointerData place;
};

// Neither kind of snapshot takes predicate locks, which would make unrelated
// serializable transactions conflict.
class ChangeLog::Scan {
public:
    // Readers see trimmed rows for as long as any snapshot may need them, and rows
    // of running transactions. Neither sees aborted rows.
    enum class For { reading, trimming };

    Scan(const ChangeLog& log, For purpose) {
        pg::call([&] {
            InitNonVacuumableSnapshot(unvacuumed_, GlobalVisTestFor(log.table_.get()));
            slot_ = table_slot_create(log.table_.get(), nullptr);
            scan_ = pg::begin_index_scan(log.table_.get(), log.index_.get(),
                                         purpose == For::reading ? &unvacuumed_ : SnapshotSelf, 3);
        });
    }
    ~Scan() {
        pg::give_back([this] {
            index_endscan(scan_);
            ExecDropSingleTupleTableSlot(slot_);
        });
    }
    Scan(const Scan&) = delete;
    Scan& operator=(const Scan&) = delete;

    // The rows of [first, end) for one index, or with `onward` for all later ones too.
    void seek(Oid capture, Xid first, Xid end, bool onward = false) {
        pg::call([&] {
            ScanKeyData keys[3];
            ScanKeyInit(&keys[0], capture_column,
                        onward ? BTGreaterEqualStrategyNumber : BTEqualStrategyNumber,
                        onward ? F_OIDGE : F_OIDEQ, ObjectIdGetDatum(capture));
            ScanKeyInit(&keys[1], xid_column, BTGreaterEqualStrategyNumber, F_INT8GE,
                        Int64GetDatum(static_cast<int64>(first)));
            ScanKeyInit(&keys[2], xid_column, BTLessStrategyNumber, F_INT8LT,
                        Int64GetDatum(static_cast<int64>(end)));
            index_rescan(scan_, keys, 3, nullptr, 0);
        });
    }

    bool next(Row& row, ScanDirection direction = ForwardScanDirection) {
        store::step();
        return pg::call([&] {
            if (!index_getnext_slot(scan_, direction, slot_))
                return false;
            slot_getallattrs(slot_);
            const auto value = [&](Column column) { return slot_->tts_values[column - 1]; };
            const bytea* bytes = DatumGetByteaPP(value(bytes_column));
            row = {DatumGetObjectId(value(capture_column)),
                   static_cast<Xid>(DatumGetInt64(value(xid_column))),
                   static_cast<std::uint64_t>(DatumGetInt64(value(stamp_column))),
                   {VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes)},
                   slot_->tts_tid};
            return true;
        });
    }

    Xid trimmed_before(Oid capture) {
        Xid before = 0;
        seek(capture, mark_xid, mark_xid + 1);
        for (Row mark{}; next(mark);)
            before = std::max(before, mark.stamp);
        return before;
    }

private:
    SnapshotData unvacuumed_{};
    TupleTableSlot* slot_ = nullptr;
    IndexScanDesc scan_ = nullptr;
};

ChangeLog::ChangeLog(Oid log, LOCKMODE lock)
    : table_(log, lock), index_(index_of(table_.get()), lock) {}

void ChangeLog::insert(Oid capture, Xid xid, std::int32_t chunk, std::uint64_t stamp,
                       std::string_view bytes) {
    pg::call([&] {
        alignas(MAXIMUM_ALIGNOF) char payload[VARHDRSZ + chunk_size];
        SET_VARSIZE(payload, VARHDRSZ + bytes.size());
        bytes.copy(payload + VARHDRSZ, chunk_size);
        Datum values[] = {ObjectIdGetDatum(capture), Int64GetDatum(static_cast<int64>(xid)),
                          Int32GetDatum(chunk), Int64GetDatum(static_cast<int64>(stamp)),
                          PointerGetDatum(payload)};
        bool nulls[lengthof(values)] = {};
        HeapTuple tuple = heap_form_tuple(RelationGetDescr(table_.get()), values, nulls);
        simple_heap_insert(table_.get(), tuple);
        // The index has the first three columns, and a b-tree reads no IndexInfo.
        index_insert(index_.get(), values, nulls, &tuple->t_self, table_.get(), UNIQUE_CHECK_NO,
                     false, nullptr);
        heap_freetuple(tuple);
    });
}

ChangeLog::Writer::Writer(ChangeLog& log, Oid capture, std::uint64_t stamp)
    : log_(log), capture_(capture), stamp_(stamp) {}

void ChangeLog::Writer::write(std::string_view bytes) {
    while (!bytes.empty()) {
        if (chunk_.size() == chunk_size)
            write_chunk();
        const std::string_view part = bytes.substr(0, chunk_size - chunk_.size());
        chunk_.insert(chunk_.end(), part.begin(), part.end());
        bytes.remove_prefix(part.size());
    }
}

void ChangeLog::Writer::write_chunk() {
    store::step();
    const Xid xid = U64FromFullTransactionId(pg::call(GetTopFullTransactionId));
    log_.insert(capture_, xid, chunks_++, stamp_, {chunk_.data(), chunk_.size()});
    weight_ += weight_of(chunk_.size());
    chunk_.clear();
}

std::uint64_t ChangeLog::Writer::finish() {
    write_chunk();
    return weight_;
}

// The transactions in [first, end) that `newer` sees. They have all finished, so
// any row of theirs that the scan returns was committed.
bool ChangeLog::read_range(Scan& scan, Xid first, Xid end, const Horizon& newer, bool reverse,
                           const Layout& layout, graph::Batch& batch) {
    graph::Bytes packed;
    scan.seek(layout.capture, first, end);
    for (Row row{}; scan.next(row);) {
        if (!newer.sees(row.xid))
            continue;
        if (row.stamp != layout.edges.stamp)
            return false;
        packed.insert(packed.end(), row.bytes.begin(), row.bytes.end());
    }
    for (std::string_view rest = graph::view_of(packed); !rest.empty();) {
        graph::Change change = graph::unpack(rest, layout.edges.key_kind());
        change.removes = change.removes != reverse;
        if (layout.has_origin(change.origin))
            batch.add(change);
    }
    return true;
}

bool ChangeLog::read(const Layout& layout, const Horizon& from, const Horizon& to,
                     graph::Batch& batch) {
    Scan scan(*this, Scan::For::reading);
    Xid oldest_needed = last_xid;
    const auto read_difference = [&](const Horizon& older, const Horizon& newer, bool reverse) {
        const auto read_some = [&](Xid first, Xid end) {
            if (!reverse || pg::prunes_early())
                oldest_needed = std::min(oldest_needed, first);
            return read_range(scan, first, end, newer, reverse, layout, batch);
        };
        for (const Xid xid : older.running) {
            if (newer.sees(xid) && !read_some(xid, xid + 1))
                return false;
        }
        return older.xmax >= newer.xmax || read_some(older.xmax, newer.xmax);
    };
    // Going back needs only rows that `to` does not see, which VACUUM keeps for it.
    // The mark is read last, as a trim may come at any time.
    return read_difference(from, to, false) && read_difference(to, from, true) &&
           (oldest_needed == last_xid || scan.trimmed_before(layout.capture) <= oldest_needed);
}

void ChangeLog::each_unseen(Oid capture, const Horizon& horizon,
                            const std::function<void(Xid)>& visit) {
    Scan scan(*this, Scan::For::reading);
    const auto visit_range = [&](Xid first, Xid end) {
        scan.seek(capture, first, end);
        Xid previous = mark_xid;
        for (Row row{}; scan.next(row);) {
            if (std::exchange(previous, row.xid) != row.xid)
                visit(row.xid);
        }
    };
    for (const Xid xid : horizon.running)
        visit_range(xid, xid + 1);
    visit_range(horizon.xmax, last_xid);
}

std::vector<Oid> ChangeLog::captures() {
    std::vector<Oid> found;
    Scan scan(*this, Scan::For::trimming);
    for (Row row{}; found.empty() || found.back() != OID_MAX; found.push_back(row.capture)) {
        scan.seek(found.empty() ? 0 : found.back() + 1, mark_xid, last_xid, true);
        if (!scan.next(row))
            break;
    }
    return found;
}

void ChangeLog::purge(Oid capture, Xid limit) {
    Scan scan(*this, Scan::For::trimming);
    scan.seek(capture, mark_xid, limit);
    for (Row row{}; scan.next(row);)
        pg::call(simple_heap_delete, table_.get(), &row.place);
}

void ChangeLog::trim(Oid capture, Xid limit, std::uint64_t weight_kept) {
    Xid end = 0;
    {
        Scan scan(*this, Scan::For::trimming);
        scan.seek(capture, mark_xid + 1, last_xid);
        std::uint64_t weight = 0;
        Xid oldest_kept = last_xid;
        for (Row row{}; end == 0 && scan.next(row, BackwardScanDirection);) {
            if (weight >= weight_kept && row.xid != oldest_kept && row.xid < limit)
                end = row.xid + 1;
            weight += weight_of(row.bytes.size());
            oldest_kept = row.xid;
        }
    }
    if (end == 0)
        return;
    // The old mark goes with the rows. Any that remain are newer than it.
    purge(capture, end);
    insert(capture, mark_xid, 0, end, {});
}

}  // namespace dnd
