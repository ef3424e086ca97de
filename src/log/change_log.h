// The change log: each transaction's changes to each index, written just before it
// commits. As ordinary WAL-logged rows they follow rollback, two-phase commit and
// physical replication with no help from us.
//
// A row is (capture trigger, top-level xid, chunk number, stamp, bytes). A
// transaction's chunks, joined, are packed changes (graph/changes.h) made under the
// definition with that stamp. Stamp 0 says that the changes are unknown. A row with
// xid 0 is a trim mark: rows of transactions before its "stamp" may be gone.
#pragma once

#include "log/horizon.h"
#include "pg/catalog.h"

#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "graph/changes.h"

namespace dnd {

class Layout;

inline constexpr std::uint64_t unknown_changes = 0;

class ChangeLog {
public:
    // Needs AccessShareLock to read and RowExclusiveLock to write.
    ChangeLog(Oid log, LOCKMODE lock);

    // Writes one transaction's changes to one index.
    class Writer {
    public:
        Writer(ChangeLog& log, Oid capture, std::uint64_t stamp);
        void write(std::string_view bytes);

        // Returns the weight written.
        std::uint64_t finish();

    private:
        void write_chunk();

        ChangeLog& log_;
        Oid capture_;
        std::uint64_t stamp_;
        std::int32_t chunks_ = 0;
        std::uint64_t weight_ = 0;
        store::SmallVector<char, 128> chunk_;
    };

    // Adds what takes a graph from one horizon to another, forward or back. One of
    // them must be a live snapshot's, and `to` if it is the older. False if the log
    // does not tell.
    bool read(const Layout& layout, const Horizon& from, const Horizon& to, graph::Batch& batch);

    // Visits the transactions with changes that the horizon does not see, whether
    // they have committed yet or not.
    void each_unseen(Oid capture, const Horizon& horizon, const std::function<void(Xid)>& visit);

    std::vector<Oid> captures();

    // Deletes transactions before `limit`, but for the newest with `weight_kept` in
    // all. A row weighs about as much as applying a few changes. The caller holds
    // the index's build lock.
    void trim(Oid capture, Xid limit, std::uint64_t weight_kept);

    // The same for an index that is gone, which needs no mark.
    void purge(Oid capture, Xid limit);

private:
    struct Row;
    class Scan;

    void insert(Oid capture, Xid xid, std::int32_t chunk, std::uint64_t stamp,
                std::string_view bytes);
    static bool read_range(Scan& scan, Xid first, Xid end, const Horizon& newer, bool reverse,
                           const Layout& layout, graph::Batch& batch);

    pg::OpenRelation table_;
    pg::OpenRelation index_;
};

}  // namespace dnd
