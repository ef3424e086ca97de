#include "log/log_reader.h"

#include "pg/compat.h"

extern "C" {
#include <storage/proc.h>
}

namespace dnd {

namespace {

// The packed changes of the transactions that one horizon sees and another does not. They have
// all finished, so any row of theirs that the scan returns was committed.
struct Difference {
    Difference(ChangeLog::Scan& scan, const Layout& layout, const Horizon& older,
               const Horizon& newer) {
        const auto read = [&](Xid first, Xid end) {
            oldest = std::min(oldest, first);
            for (const Oid capture : layout.captures) {
                scan.seek(capture, first, end);
                for (LogRow row{}; is_known && scan.next(row);) {
                    if (!newer.sees(row.xid))
                        continue;
                    is_known = row.stamp == layout.edges.stamp;
                    packed.insert(packed.end(), row.bytes.begin(), row.bytes.end());
                }
            }
        };
        for (const Xid xid : older.running) {
            if (newer.sees(xid))
                read(xid, xid + 1);
        }
        if (older.xmax < newer.xmax)
            read(older.xmax, newer.xmax);
    }

    void each_change(const Layout& layout, bool reverse, const LogReader::Visit& visit) const {
        for (std::string_view rest = graph::view_of(packed); !rest.empty();) {
            graph::Change change = graph::unpack(rest, layout.edges.key_kind());
            change.removes = change.removes != reverse;
            visit(change);
        }
    }

    graph::Bytes packed;
    Xid oldest = last_xid;
    bool is_known = true;
};

// Going back needs only rows that the caller's snapshot does not see, and VACUUM keeps those for
// it even if they have been trimmed. But a primary does not know of a standby's snapshots.
bool keeps_trimmed_rows_for_us() {
    return !pg::prunes_early() && !TransactionStartedDuringRecovery();
}

// Only a later transaction trims a row, and its deletion counts once it is older than our xmin.
bool may_be_gone(Xid xid) {
    return xid != last_xid &&
           (!keeps_trimmed_rows_for_us() || !TransactionIdIsValid(MyProc->xmin) ||
            TransactionIdPrecedes(static_cast<TransactionId>(xid + 1), MyProc->xmin) ||
            U64FromFullTransactionId(pg::next_transaction_id()) - xid > PG_INT32_MAX / 2);
}

}  // namespace

bool LogReader::read(const Layout& layout, const Horizon& from, const Horizon& to,
                     graph::Batch& batch) {
    return read(layout, from, to, [&](const graph::Change& change) {
        if (layout.has_origin(change.origin))
            batch.add(change);
    });
}

bool LogReader::read(const Layout& layout, const Horizon& from, const Horizon& to,
                     const Visit& visit) {
    if (log_.table()->rd_rel->reltoastrelid != layout.log_identity)
        return false;
    if (!scan_)
        scan_.emplace(log_, ChangeLog::Scan::For::reading);
    ChangeLog::Scan& scan = *scan_;
    const Difference forward(scan, layout, from, to);
    const Difference back(scan, layout, to, from);
    if (!forward.is_known || !back.is_known)
        return false;

    // A trim may come at any time, so the mark is read last. Until then we may have only some of
    // a transaction's chunks, and must not unpack them.
    const Xid oldest_needed =
        keeps_trimmed_rows_for_us() ? forward.oldest : std::min(forward.oldest, back.oldest);
    for (const Oid capture : layout.captures) {
        if (may_be_gone(oldest_needed) && scan.trimmed_before(capture) > oldest_needed)
            return false;
    }
    forward.each_change(layout, false, visit);
    back.each_change(layout, true, visit);
    return true;
}

void LogReader::each_unseen(Oid capture, const Horizon& horizon,
                            const std::function<void(Xid)>& visit) {
    ChangeLog::Scan scan(log_, ChangeLog::Scan::For::reading);
    const auto visit_range = [&](Xid first, Xid end) {
        scan.seek(capture, first, end);
        Xid previous = mark_xid;
        for (LogRow row{}; scan.next(row);) {
            if (std::exchange(previous, row.xid) != row.xid)
                visit(row.xid);
        }
    };
    for (const Xid xid : horizon.running)
        visit_range(xid, xid + 1);
    visit_range(horizon.xmax, last_xid);
}

}  // namespace dnd
