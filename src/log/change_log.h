// The change log: each transaction's changes to each index, written just before it
// commits. As ordinary WAL-logged rows they follow rollback, two-phase commit and
// physical replication with no help from us.
//
// A row is (capture trigger, top-level xid, chunk number, stamp, bytes). A
// transaction's chunks, joined, are packed changes (graph/changes.h) made under the
// definition with that stamp. Stamp 0 says that the changes are unknown. A row with
// xid 0 is a trim mark: rows of transactions before its "stamp" may be gone.
//
// This file has the rows and their scan. See log_reader.h and log_writer.h for the rest.
#pragma once

#include "log/horizon.h"
#include "pg/locks.h"

#include <boost/container/small_vector.hpp>
#include <cstdint>
#include <limits>
#include <string_view>

namespace dnd {

inline constexpr std::uint64_t unknown_changes = 0;
inline constexpr Xid mark_xid = 0;
inline constexpr Xid last_xid = std::numeric_limits<int64>::max();

struct LogRow {
    Oid capture;
    Xid xid;
    std::uint64_t stamp;
    std::string_view bytes;
    ItemPointerData place;
};

// The log's table and its b-tree, open.
class ChangeLog {
public:
    // With AccessShareLock, the locks end with the object: a transaction that has read the log
    // must not hold up its maintenance, behind which all writers would queue.
    ChangeLog(Oid log, LOCKMODE lock, pg::Wait wait);
    ~ChangeLog();
    ChangeLog(const ChangeLog&) = delete;
    ChangeLog& operator=(const ChangeLog&) = delete;

    Relation table() const { return table_; }

    // REINDEX CONCURRENTLY makes copies of the b-tree, and leaves them if it is cancelled.
    // These are the ones that need each new row.
    const auto& indexes() const { return indexes_; }

    // Neither kind of snapshot takes predicate locks, which would make unrelated
    // serializable transactions conflict.
    class Scan {
    public:
        // Readers see trimmed rows for as long as any snapshot may need them, and rows
        // of running transactions. Neither sees aborted rows.
        enum class For { reading, trimming };

        Scan(const ChangeLog& log, For purpose);
        ~Scan();
        Scan(const Scan&) = delete;
        Scan& operator=(const Scan&) = delete;

        // The rows of [first, end) for one index, or with `onward` for all later ones too.
        void seek(Oid capture, Xid first, Xid end, bool onward = false);

        // The same for a large transaction whose rows are known to be there. This scan will from
        // now on check no visibility, and so set no hint bits, and it spares the buffer cache.
        void seek_in_bulk(Oid capture, Xid xid);

        // The row's bytes hold until the next call.
        bool next(LogRow& row, ScanDirection direction = ForwardScanDirection);

        Xid trimmed_before(Oid capture);

    private:
        bool fetch(ScanDirection direction);

        SnapshotData unvacuumed_{};
        BufferAccessStrategy ring_ = nullptr;
        TupleTableSlot* slot_ = nullptr;
        IndexScanDesc scan_ = nullptr;
        Oid first_capture_ = InvalidOid;
        Oid last_capture_ = InvalidOid;
        Xid first_ = 0;
        Xid end_ = 0;
    };

private:
    void open_indexes(pg::Wait wait);
    void close() noexcept;

    LOCKMODE lock_;
    Relation table_ = nullptr;
    Relation valid_index_ = nullptr;
    boost::container::small_vector<Relation, 2> indexes_;
};

}  // namespace dnd
