// Adding to the change log, and trimming it. Logical decoding shows neither.
#pragma once

#include "log/change_log.h"

#include <cstdint>
#include <string_view>
#include <vector>

namespace dnd {

class LogWriter {
public:
    explicit LogWriter(Oid log, pg::Wait wait = pg::Wait::yes)
        : log_(log, RowExclusiveLock, wait) {}

    // One transaction's changes to one index.
    class Record {
    public:
        Record(LogWriter& log, Oid capture, std::uint64_t stamp);
        void write(std::string_view bytes);

        // Returns the weight written. A row weighs about as much as applying a few changes.
        std::uint64_t finish();

        // For a record that is too large for the buffer cache.
        void use_ring_buffer(BulkInsertState state) { ring_ = state; }

        // In place of the transaction.
        void file_under(Xid number) { xid_ = number; }

    private:
        void write_chunk();

        LogWriter& log_;
        Oid capture_;
        std::uint64_t stamp_;
        Xid xid_ = mark_xid;  // until it is known
        BulkInsertState ring_ = nullptr;
        std::int32_t chunks_ = 0;
        std::uint64_t weight_ = 0;
        store::SmallVector<char, 128> chunk_;
    };

    // The indexes that have rows.
    std::vector<Oid> captures();

    Xid trimmed_before(Oid capture) const {
        return ChangeLog::Scan(log_, ChangeLog::Scan::For::trimming).trimmed_before(capture);
    }

    // The weight of the transactions in [first, end).
    std::uint64_t weigh(Oid capture, Xid first, Xid end);

    // Deletes transactions before `limit`, but for the newest with `weight_kept` in
    // all. The caller holds the index's trim lock. It does nothing while that would
    // mean waiting for maintenance of the log. False if it did nothing.
    bool trim(Oid capture, Xid limit, std::uint64_t weight_kept);

    // The same for an index that is gone, which needs no mark.
    bool purge(Oid capture, Xid limit);

private:
    void insert(Oid capture, Xid xid, std::int32_t chunk, std::uint64_t stamp,
                std::string_view bytes, BulkInsertState ring = nullptr);

    ChangeLog log_;
};

}  // namespace dnd
