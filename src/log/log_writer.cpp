#include "log/log_writer.h"

extern "C" {
#include <access/heaptoast.h>
#include <catalog/index.h>
#include <catalog/indexing.h>
}

namespace dnd {

namespace {

// Small enough that a row is never compressed or toasted.
constexpr std::size_t chunk_size = TOAST_TUPLE_THRESHOLD - 64;

std::uint64_t weight_of(std::size_t bytes) {
    return 1 + bytes / 128;
}

// A deletion has no flag like HEAP_INSERT_NO_LOGICAL. But decoding skips a relation while its
// pg_class row says that it is the scratch table of a rewrite. No other transaction sees that,
// since it is taken back before the commit.
void hide_from_decoding(Oid log, bool is_hidden) {
    Relation catalog = table_open(RelationRelationId, RowExclusiveLock);
    HeapTuple row = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(log));
    reinterpret_cast<Form_pg_class>(GETSTRUCT(row))->relrewrite = is_hidden ? log : InvalidOid;
    CatalogTupleUpdate(catalog, &row->t_self, row);
    table_close(catalog, RowExclusiveLock);
    CommandCounterIncrement();
}

}  // namespace

void LogWriter::insert(Oid capture, Xid xid, std::int32_t chunk, std::uint64_t stamp,
                       std::string_view bytes, BulkInsertState ring) {
    pg::call([&] {
        alignas(MAXIMUM_ALIGNOF) char payload[VARHDRSZ + chunk_size];
        SET_VARSIZE(payload, VARHDRSZ + bytes.size());
        bytes.copy(payload + VARHDRSZ, chunk_size);
        Datum values[] = {ObjectIdGetDatum(capture), Int64GetDatum(static_cast<int64>(xid)),
                          Int32GetDatum(chunk), Int64GetDatum(static_cast<int64>(stamp)),
                          PointerGetDatum(payload)};
        bool nulls[lengthof(values)] = {};
        HeapTuple tuple = heap_form_tuple(RelationGetDescr(log_.table()), values, nulls);
        heap_insert(log_.table(), tuple, GetCurrentCommandId(true), HEAP_INSERT_NO_LOGICAL, ring);
        // The index has the first three columns, and a b-tree reads no IndexInfo.
        for (Relation index : log_.indexes())
            index_insert(index, values, nulls, &tuple->t_self, log_.table(), UNIQUE_CHECK_NO, false,
                         nullptr);
        heap_freetuple(tuple);
    });
}

LogWriter::Record::Record(LogWriter& log, Oid capture, std::uint64_t stamp)
    : log_(log), capture_(capture), stamp_(stamp) {}

void LogWriter::Record::write(std::string_view bytes) {
    while (!bytes.empty()) {
        if (chunk_.size() == chunk_size)
            write_chunk();
        const std::string_view part = bytes.substr(0, chunk_size - chunk_.size());
        chunk_.insert(chunk_.end(), part.begin(), part.end());
        bytes.remove_prefix(part.size());
    }
}

void LogWriter::Record::write_chunk() {
    store::step();
    if (xid_ == mark_xid)
        xid_ = U64FromFullTransactionId(pg::call(GetTopFullTransactionId));
    log_.insert(capture_, xid_, chunks_++, stamp_, {chunk_.data(), chunk_.size()}, ring_);
    weight_ += weight_of(chunk_.size());
    chunk_.clear();
}

std::uint64_t LogWriter::Record::finish() {
    write_chunk();
    return weight_;
}

std::vector<Oid> LogWriter::captures() {
    std::vector<Oid> found;
    ChangeLog::Scan scan(log_, ChangeLog::Scan::For::trimming);
    for (LogRow row{}; found.empty() || found.back() != OID_MAX; found.push_back(row.capture)) {
        scan.seek(found.empty() ? 0 : found.back() + 1, mark_xid, last_xid, true);
        if (!scan.next(row))
            break;
    }
    return found;
}

bool LogWriter::purge(Oid capture, Xid limit) {
    const Oid log = RelationGetRelid(log_.table());
    const bool is_decoded = XLogLogicalInfoActive();
    if (is_decoded) {
        if (!pg::call(ConditionalLockRelationOid, log, ShareUpdateExclusiveLock))
            return false;
        pg::call(hide_from_decoding, log, true);
    }
    {
        ChangeLog::Scan scan(log_, ChangeLog::Scan::For::trimming);
        // Rows before the mark are gone already, though an old snapshot may keep VACUUM from them.
        const Xid first_left = std::max(scan.trimmed_before(capture), mark_xid + 1);
        for (const auto& [first, end] : {std::pair(mark_xid, mark_xid + 1), {first_left, limit}}) {
            scan.seek(capture, first, end);
            for (LogRow row{}; scan.next(row);)
                pg::call(simple_heap_delete, log_.table(), &row.place);
        }
    }
    if (is_decoded)
        pg::call(hide_from_decoding, log, false);
    return true;
}

std::uint64_t LogWriter::weigh(Oid capture, Xid first, Xid end) {
    std::uint64_t weight = 0;
    ChangeLog::Scan scan(log_, ChangeLog::Scan::For::trimming);
    scan.seek(capture, first, end);
    for (LogRow row{}; scan.next(row);)
        weight += weight_of(row.bytes.size());
    return weight;
}

bool LogWriter::trim(Oid capture, Xid limit, std::uint64_t weight_kept) {
    Xid end = 0;
    {
        ChangeLog::Scan scan(log_, ChangeLog::Scan::For::trimming);
        const Xid first_left = std::max(scan.trimmed_before(capture), mark_xid + 1);
        if (limit <= first_left)
            return false;
        scan.seek(capture, first_left, last_xid);
        std::uint64_t weight = 0;
        Xid oldest_kept = last_xid;
        for (LogRow row{}; end == 0 && scan.next(row, BackwardScanDirection);) {
            if (weight >= weight_kept && row.xid != oldest_kept)
                end = std::min(row.xid + 1, limit);
            weight += weight_of(row.bytes.size());
            oldest_kept = row.xid;
        }
    }
    if (end == 0 || !purge(capture, end))
        return false;
    // The old mark went with the rows. Any that remain are newer than it.
    insert(capture, mark_xid, 0, end, {});
    return true;
}

}  // namespace dnd
