#include "log/horizon.h"

#include "pg/compat.h"
#include "pg/locks.h"

namespace dnd {

Horizon::Horizon(Snapshot snapshot) {
    const Xid next = U64FromFullTransactionId(pg::next_transaction_id());
    const auto widen = [&](TransactionId xid) {
        return next - static_cast<std::int32_t>(static_cast<TransactionId>(next) - xid);
    };
    xmax = widen(snapshot->xmax);

    // Some versions of PostgreSQL export such a snapshot without its running transactions.
    if (snapshot->takenDuringRecovery && snapshot->suboverflowed && snapshot->subxcnt == 0 &&
        snapshot->xmin != snapshot->xmax)
        throw pg::Error(ERRCODE_T_R_SERIALIZATION_FAILURE,
                        "cannot use a dndtree index under this imported snapshot",
                        "It does not list the transactions that were running.",
                        "Export another when no transaction has many subtransactions.");

    // A standby cannot tell transactions from subtransactions, and lists both in subxip.
    const auto listed =
        snapshot->takenDuringRecovery
            ? std::span(snapshot->subxip, static_cast<std::size_t>(snapshot->subxcnt))
            : std::span(snapshot->xip, snapshot->xcnt);
    for (const TransactionId xid : listed)
        running.push_back(widen(xid));
    const FullTransactionId own = GetTopFullTransactionIdIfAny();
    if (FullTransactionIdIsValid(own))
        running.push_back(U64FromFullTransactionId(own));

    // While a transaction is being prepared, a snapshot may list it twice.
    std::sort(running.begin(), running.end());
    running.erase(std::unique(running.begin(), running.end()), running.end());
    running.erase(std::lower_bound(running.begin(), running.end(), xmax), running.end());
}

bool Horizon::includes(const Horizon& other) const {
    return xmax >= other.xmax &&
           std::none_of(running.begin(), running.end(), [&](Xid xid) { return other.sees(xid); });
}

bool Horizon::add(Xid finished) {
    constexpr Xid most_skipped = 16;
    if (finished > xmax + most_skipped)
        return false;
    for (; xmax <= finished; ++xmax)
        running.push_back(xmax);
    running.erase(std::remove(running.begin(), running.end(), finished), running.end());
    return true;
}

// A transaction keeps the lock on its id until then.
bool have_sent_invalidations(const Horizon& older, const Horizon& newer, std::uint64_t most) {
    if (RecoveryInProgress())
        return !pg::is_replaying_record();
    if (newer.rank() - older.rank() > most)
        return false;
    const auto is_ending = [&](Xid xid) {
        LOCKTAG tag;
        SET_LOCKTAG_TRANSACTION(tag, static_cast<TransactionId>(xid));
        if (!newer.sees(xid))
            return false;
        if (pg::call(LockAcquire, &tag, ShareLock, false, true) == LOCKACQUIRE_NOT_AVAIL)
            return true;
        pg::call(LockRelease, &tag, ShareLock, false);
        return false;
    };
    for (Xid xid = older.xmax; xid < newer.xmax; ++xid) {
        if (is_ending(xid))
            return false;
    }
    return std::none_of(older.running.begin(), older.running.end(), is_ending);
}

}  // namespace dnd
