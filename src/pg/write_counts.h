// How many rows this transaction has written to each table, by PostgreSQL's own statistics.
#pragma once

#include "pg/headers.h"

#include <boost/container/small_vector.hpp>
#include <cstdint>

namespace dnd::pg {

// Inserts, updates and deletes since the last TRUNCATE, less those that were rolled back.
// Nothing is counted while track_counts is off.
struct WriteCount {
    Oid table;
    std::int64_t rows;
    int nest_level;  // of the innermost subtransaction that has written some
};

bool counts_writes();
std::int64_t rows_written(Relation table);
boost::container::small_vector<WriteCount, 8> write_counts();

}  // namespace dnd::pg
