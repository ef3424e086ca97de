// What this transaction has done to indexed tables.
#pragma once

#include "capture/change_buffer.h"
#include "capture/leaf_history.h"
#include "capture/route.h"

#include <cstdint>
#include <map>
#include <memory>

namespace dnd {

// Rises whenever a graph that was handed out may have become wrong for its snapshot.
inline std::uint64_t graph_change_count = 1;

// A build from the table for a trigger that sees rows which capture has not reached.
struct QueuedRowsScan {
    Base base;
    int nest_level;                   // of the innermost subtransaction whose rows it has
    std::uint64_t latest_statement;   // see latest_firing_statement()
    std::int64_t rows_queued;         // at the time of the scan
    std::int64_t rows_delivered = 0;  // captured since, but written before its base
};

struct OwnChanges {
    // What one capture trigger and its clones have seen. An index has one for each topmost table.
    struct ToIndex {
        ChangeBuffer buffer;
        std::map<Oid, LeafHistory> leaves;
        std::shared_ptr<const Route> route;    // of the latest write
        std::uint64_t caught_up_with = 0;      // as in LeafHistory, for all leaves
        std::shared_ptr<QueuedRowsScan> scan;  // the same for all captures of an index
    };

    ToIndex* find(Oid capture);

    // Brings the histories of the index's leaves up to date with TRUNCATE.
    void observe(const Layout& layout);

    // The first command that sees all that this transaction did to the index behind
    // its triggers. The graph of a later command is that command's rows plus changes.
    Base base_for(const Layout& layout);

    void roll_back(SubTransactionId aborted) noexcept;
    void clear() noexcept;

    std::map<Oid, ToIndex> by_capture;
    bool are_final = false;  // they are being logged
};

OwnChanges& own_changes();

}  // namespace dnd
