// From a written row to this transaction's changes.
#pragma once

#include "pg/headers.h"

extern "C" {
#include <commands/trigger.h>
#include <nodes/execnodes.h>
}

namespace dnd {

// The row trigger. `function` keeps what one statement's rows have in common.
void capture_row(const TriggerData& trigger, FmgrInfo& function);

// A foreign key's action leaves its triggers in the queue of the statement that caused it, behind
// those of the referenced table. This has such a statement's rows captured as they are written,
// which spares those triggers a build from the table. Call it before the statement runs.
void capture_without_queueing(EState& action);

// Call this after it has run, for any rows that were queued all the same.
void note_rows_left_queued(const EState& action);

}  // namespace dnd
