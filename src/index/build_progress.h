// Shows a build in pg_stat_progress_create_index, unless the backend is reporting on another
// command, such as the COPY whose trigger called us.
#pragma once

#include "definition/layout.h"

extern "C" {
#include <commands/progress.h>
#include <storage/bufmgr.h>
#include <utils/backend_progress.h>
#include <utils/backend_status.h>
}

namespace dnd {

inline int64 blocks_in(const Layout& layout) {
    int64 blocks = 0;
    for (const Oid leaf : layout.leaves) {
        const pg::OpenRelation table(leaf, AccessShareLock);
        blocks += pg::call(RelationGetNumberOfBlocksInFork, table.get(), MAIN_FORKNUM);
    }
    return blocks;
}

class BuildProgress {
public:
    explicit BuildProgress(Oid relation) {
        if (!is_ours_)
            return;
        pgstat_progress_start_command(PROGRESS_COMMAND_CREATE_INDEX, relation);
        pgstat_progress_update_param(PROGRESS_CREATEIDX_COMMAND, PROGRESS_CREATEIDX_COMMAND_CREATE);
        pgstat_progress_update_param(PROGRESS_CREATEIDX_PHASE, PROGRESS_CREATEIDX_PHASE_BUILD);
    }
    ~BuildProgress() {
        if (is_ours_)
            pgstat_progress_end_command();
    }
    BuildProgress(const BuildProgress&) = delete;
    BuildProgress& operator=(const BuildProgress&) = delete;

    void report(int64 blocks_total, int64 blocks_done, int64 rows_done) const {
        const int fields[] = {PROGRESS_SCAN_BLOCKS_TOTAL, PROGRESS_SCAN_BLOCKS_DONE,
                              PROGRESS_CREATEIDX_TUPLES_DONE};
        const int64 values[] = {blocks_total, blocks_done, rows_done};
        if (is_ours_)
            pgstat_progress_update_multi_param(lengthof(fields), fields, values);
    }

private:
    bool is_ours_ =
        MyBEEntry != nullptr && MyBEEntry->st_progress_command == PROGRESS_COMMAND_INVALID;
};

}  // namespace dnd
