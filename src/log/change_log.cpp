#include "log/change_log.h"

#include "pg/compat.h"

extern "C" {
#include <catalog/pg_am.h>
#include <executor/tuptable.h>
#include <storage/bufmgr.h>
#include <storage/procarray.h>
}

namespace dnd {

namespace {

enum Column : AttrNumber {
    capture_column = 1,
    xid_column,
    chunk_column,
    stamp_column,
    bytes_column
};

bool is_our_index(Relation index) {
    const FormData_pg_index& form = *index->rd_index;
    return index->rd_rel->relam == BTREE_AM_OID && form.indnatts == 3 &&
           form.indkey.values[0] == capture_column && form.indkey.values[1] == xid_column &&
           form.indkey.values[2] == chunk_column &&
           pg::call(RelationGetIndexPredicate, index) == NIL;
}

// Nothing but our b-tree is maintained.
[[noreturn]] void refuse_indexes(const std::string& detail) {
    throw pg::Error(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                    "the dndtree change log has the wrong indexes", detail,
                    "dndtree_internal.change_log needs a b-tree on (capture, xid, chunk), and no "
                    "other index.");
}

}  // namespace

ChangeLog::ChangeLog(Oid log, LOCKMODE lock, pg::Wait wait) : lock_(lock) {
    pg::lock_relation(log, lock, wait);
    table_ = pg::call(relation_open, log, NoLock);
    try {
        open_indexes(wait);
    } catch (...) {
        close();
        throw;
    }
}

void ChangeLog::open_indexes(pg::Wait wait) {
    const List* all = pg::call(RelationGetIndexList, table_);
    indexes_.reserve(list_length(all));
    for (int i = 0; i < list_length(all); ++i) {
        const Oid oid = list_nth_oid(all, i);
        pg::lock_relation(oid, lock_, wait);
        Relation index = indexes_.emplace_back(pg::call(index_open, oid, NoLock));
        if (!is_our_index(index))
            refuse_indexes("Index " + pg::quoted_name(oid) + " is not the extension's.");
        if (index->rd_index->indisvalid)
            valid_index_ = index;
        if (!index->rd_index->indisready) {
            indexes_.pop_back();
            pg::call(index_close, index, lock_);
        }
    }
    if (valid_index_ == nullptr)
        refuse_indexes("It has no valid index.");
}

ChangeLog::~ChangeLog() {
    close();
}

void ChangeLog::close() noexcept {
    pg::give_back([this] {
        const LOCKMODE release = lock_ == AccessShareLock ? lock_ : NoLock;
        for (Relation index : indexes_)
            index_close(index, release);
        relation_close(table_, release);
    });
}

ChangeLog::Scan::Scan(const ChangeLog& log, For purpose) {
    pg::call([&] {
        InitNonVacuumableSnapshot(unvacuumed_, GlobalVisTestFor(log.table_));
        slot_ = table_slot_create(log.table_, nullptr);
        scan_ = pg::begin_index_scan(log.table_, log.valid_index_,
                                     purpose == For::reading ? &unvacuumed_ : SnapshotSelf, 3);
    });
}

ChangeLog::Scan::~Scan() {
    pg::give_back([this] {
        index_endscan(scan_);
        ExecDropSingleTupleTableSlot(slot_);
        FreeAccessStrategy(ring_);
    });
}

void ChangeLog::Scan::seek(Oid capture, Xid first, Xid end, bool onward) {
    first_capture_ = capture;
    last_capture_ = onward ? OID_MAX : capture;
    first_ = first;
    end_ = end;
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

void ChangeLog::Scan::seek_in_bulk(Oid capture, Xid xid) {
    if (ring_ == nullptr)
        ring_ = pg::call(GetAccessStrategy, BAS_BULKREAD);
    seek(capture, xid, xid + 1);
}

// Inside pg::call().
bool ChangeLog::Scan::fetch(ScanDirection direction) {
    if (ring_ == nullptr)
        return index_getnext_slot(scan_, direction, slot_);
    Relation table = scan_->heapRelation;
    ItemPointer place = index_getnext_tid(scan_, direction);
    if (place == nullptr)
        return false;
    // A fetch takes no strategy, but finds the page where this has put it.
    const Buffer page = ReadBufferExtended(table, MAIN_FORKNUM, ItemPointerGetBlockNumber(place),
                                           RBM_NORMAL, ring_);
    const bool is_found = table_tuple_fetch_row_version(table, place, SnapshotAny, slot_);
    ReleaseBuffer(page);
    return is_found;
}

// On a standby, replay of a VACUUM does not wait for our pin on the index page. A place that we
// have read from there may hold a new row by the time we fetch it, which only an MVCC snapshot
// would hide. So each row is checked against the keys. One that passes is of a transaction that
// was still running when the scan began, and no caller takes changes from those.
bool ChangeLog::Scan::next(LogRow& row, ScanDirection direction) {
    store::step();
    return pg::call([&] {
        while (fetch(direction)) {
            slot_getallattrs(slot_);
            const auto value = [&](Column column) { return slot_->tts_values[column - 1]; };
            const bytea* bytes = DatumGetByteaPP(value(bytes_column));
            row = {DatumGetObjectId(value(capture_column)),
                   static_cast<Xid>(DatumGetInt64(value(xid_column))),
                   static_cast<std::uint64_t>(DatumGetInt64(value(stamp_column))),
                   {VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes)},
                   slot_->tts_tid};
            if (row.capture >= first_capture_ && row.capture <= last_capture_ &&
                row.xid >= first_ && row.xid < end_)
                return true;
        }
        return false;
    });
}

Xid ChangeLog::Scan::trimmed_before(Oid capture) {
    Xid before = 0;
    seek(capture, mark_xid, mark_xid + 1);
    for (LogRow mark{}; next(mark);)
        before = std::max(before, mark.stamp);
    return before;
}

}  // namespace dnd
