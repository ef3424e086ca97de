#include "pg/write_counts.h"

#include "pg/compat.h"
#include "pg/error.h"

extern "C" {
#include <utils/pgstat_internal.h>
}

namespace dnd::pg {

namespace {

std::int64_t sum_over_subtransactions(const PgStat_TableXactStatus* counts) {
    std::int64_t rows = 0;
    for (; counts != nullptr; counts = counts->truncdropped ? nullptr : counts->upper)
        rows += counts->tuples_inserted + counts->tuples_updated + counts->tuples_deleted;
    return rows;
}

}  // namespace

bool counts_writes() {
    return pgstat_track_counts;
}

std::int64_t rows_written(Relation table) {
    return table->pgstat_info == nullptr ? 0 : sum_over_subtransactions(table->pgstat_info->trans);
}

boost::container::small_vector<WriteCount, 8> write_counts() {
    boost::container::small_vector<WriteCount, 8> found;
    for (const PgStat_SubXactStatus* level =
             call(pgstat_get_xact_stack_level, GetCurrentTransactionNestLevel());
         level != nullptr; level = level->prev) {
        for (const auto* counts = level->first; counts != nullptr; counts = counts->next) {
            if (counts == counts->parent->trans)  // the innermost of this table's
                found.push_back({counted_table(*counts->parent), sum_over_subtransactions(counts),
                                 counts->nest_level});
        }
    }
    return found;
}

}  // namespace dnd::pg
