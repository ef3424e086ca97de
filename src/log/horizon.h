// Which other transactions a snapshot takes for finished, in 64-bit top-level ids
// that never wrap around.
#pragma once

#include "pg/headers.h"

extern "C" {
#include <access/twophase.h>
}

#include <algorithm>
#include <cstdint>
#include <span>

#include "store/host.h"

namespace dnd {

using Xid = std::uint64_t;

// Within a transaction, snapshots with equal keys see the same rows: below a given
// xmax, transactions can only leave the list of those running.
struct SnapshotKey {
    SnapshotKey() = default;
    explicit SnapshotKey(Snapshot snapshot)
        : xmax(snapshot->xmax),
          running(snapshot->takenDuringRecovery ? snapshot->subxcnt : snapshot->xcnt),
          command(snapshot->curcid) {
        // One that is being prepared is listed twice, which could hide another's leaving.
        if (max_prepared_xacts > 0) {
            for (const std::uint64_t xid : std::span(snapshot->xip, snapshot->xcnt))
                checksum += xid * xid;
        }
    }
    bool operator==(const SnapshotKey&) const = default;

    TransactionId xmax = InvalidTransactionId;
    std::uint32_t running = 0;
    CommandId command = InvalidCommandId;
    std::uint64_t checksum = 0;
};

struct Horizon {
    Horizon() = default;

    // This transaction counts as running, although its snapshots leave it out.
    explicit Horizon(Snapshot snapshot);
    Horizon(Xid xmax, std::span<const Xid> running)
        : xmax(xmax), running(running.begin(), running.end()) {}

    bool sees(Xid xid) const {
        return xid < xmax && !std::binary_search(running.begin(), running.end(), xid);
    }
    bool includes(const Horizon& other) const;

    // A server's snapshots are ordered by inclusion, so the number of finished transactions
    // ranks them.
    std::uint64_t rank() const { return xmax - running.size(); }
    Xid xmin() const { return running.empty() ? xmax : running.front(); }

    // Counts one more transaction as finished. False if that would list too many others.
    bool add(Xid finished);

    bool operator==(const Horizon&) const = default;

    Xid xmax = 0;
    store::SmallVector<Xid, 32> running;  // ascending, distinct, all below xmax
};

// A commit shows in snapshots a moment before it sends its invalidations. This tells whether the
// transactions between two horizons are past that. False also if there are more than `most`.
bool have_sent_invalidations(const Horizon& older, const Horizon& newer, std::uint64_t most);

}  // namespace dnd
