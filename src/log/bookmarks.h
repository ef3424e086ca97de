// Bookmarks: how far each table of entities has read the change log.
//
// They are rows of dndtree_internal.bookmarks, which has the columns of the log: the table in place
// of the capture trigger, and a serial number in place of the transaction. The highest counts. As
// they are written with the table's own rows, they follow its rollbacks, crashes and failovers. A
// bookmark only saves work: without a good one, all vertices are compared.
#pragma once

#include "log/horizon.h"

#include <cstdint>
#include <optional>
#include <vector>

#include "graph/tallies.h"

namespace dnd {

struct Bookmark {
    std::uint64_t serial = 0;
    std::uint64_t stamp = 0;  // of the index and the table; with 0, it only keeps the log
    Xid author = 0;
    std::int64_t highest_id = 0;
    std::uint64_t seed = 0;  // of the tallies
    Horizon horizon;
    std::vector<Oid> captures;
    graph::Tallies::List tallies;
};

// Waits until other transactions that have taken the table's turn have ended.
void take_turn_at(Oid table);

// These two need the turn. A table without a bookmark has one with serial 0.
Bookmark read_bookmark(Oid table);
void write_next_bookmark(Oid table, Bookmark& bookmark);

// The first transaction whose changes a bookmark needs, of those for which the log is still whole.
// Throws pg::Error sooner than wait for a lock.
Xid oldest_bookmark(Oid capture, Xid trimmed_before);

// Removes those whose table or index is gone.
void remove_useless_bookmarks();

}  // namespace dnd
