// What all backends share of one index.
#pragma once

#include "pg/headers.h"

extern "C" {
#include <datatype/timestamp.h>
}

#include <algorithm>
#include <atomic>
#include <cstdint>

#include "store/spin_lock.h"
#include "store/version_chain.h"

namespace dnd {

// A build that ran out of memory, remembered so that others need not repeat it.
struct BuildFailure {
    std::uint64_t fingerprint;
    TimestampTz retry_at;
    std::size_t room;  // under dndtree.max_memory at the time
    int code;
};

// Since the server started.
struct Statistics {
    std::atomic<std::uint64_t> builds;
    std::atomic<std::uint64_t> versions_published;
    std::atomic<std::uint64_t> changes_published;
    std::atomic<std::uint64_t> changes_applied;  // committed ones, to any graph
    std::atomic<std::uint64_t> waits;
    std::atomic<std::uint64_t> images_loaded;
    std::atomic<std::uint64_t> images_saved;
};

// See apply_queue.h. Backends are named by their number plus one, and nobody by 0.
struct ApplyQueue {
    store::SpinLock lock;
    std::atomic<int> applier;
    int first_waiter;
    int last_waiter;
    std::atomic<std::uint64_t> progress;
};

// A reader that loses its CPU just after taking its snapshot finds that the index has moved on.
// Keeping recent versions spares it from undoing those changes. But pages are reused later, when
// they have left the cache, so this grows and ends with the need for it.
class KeptVersions {
public:
    std::size_t bytes_allowed(TimestampTz now) const {
        return now - last_needed_ > USECS_PER_SEC ? 0 : bytes_.load();
    }
    void note_use(TimestampTz now) { last_needed_ = std::max(now, last_needed_.load()); }
    void note_miss(TimestampTz now, std::size_t most_bytes) {
        constexpr std::size_t fewest_bytes = 1 << 20;
        bytes_ = std::min(most_bytes, std::max(fewest_bytes, 2 * bytes_allowed(now)));
        note_use(now);
    }

private:
    std::atomic<std::size_t> bytes_;
    std::atomic<TimestampTz> last_needed_;
};

// See background_build.h.
struct BackgroundBuild {
    std::atomic<TimestampTz> last_sign_of_life;  // 0 if there is none
    std::atomic<std::int64_t> blocks_total;
    std::atomic<std::int64_t> blocks_done;
    std::atomic<std::int64_t> rows_done;
};

// How much has been logged since an image. The holder of the index's trim lock keeps it.
struct LoggedSinceImage {
    std::uint64_t image_xmax;
    std::uint64_t counted_before;  // a transaction
    std::uint64_t weight;
    std::uint64_t next_image_at;  // a weight
};

// It starts as zeros, and is free with neither a relation nor users.
struct alignas(64) Slot {
    store::SpinLock lock;  // over the next four; the first two also need the pool's to change
    Oid database;
    Oid relation;
    std::uint32_t users;
    BuildFailure failure;

    store::VersionChain::State chain;
    ApplyQueue queue;
    KeptVersions kept;
    Statistics statistics;
    BackgroundBuild build;
    LoggedSinceImage logged;
    std::atomic<bool> image_is_unreadable;
    std::atomic<TimestampTz> last_followed;  // on a standby
};

}  // namespace dnd
