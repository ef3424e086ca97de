#include "log/horizon.h"

#include "pg/compat.h"

namespace dnd {

Horizon::Horizon(Snapshot snapshot) {
    const Xid next = U64FromFullTransactionId(pg::next_transaction_id());
    const auto widen = [&](TransactionId xid) {
        return next - static_cast<std::int32_t>(static_cast<TransactionId>(next) - xid);
    };
    xmax = widen(snapshot->xmax);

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

}  // namespace dnd
