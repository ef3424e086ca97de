// The statements that have written all their rows and are firing AFTER triggers.
//
// PostgreSQL's queue of trigger events is private, so this is how we tell the AFTER trigger of
// another table, which must see all rows, from the indexed table's own row triggers and from
// functions that a writing statement calls, which have a rule of their own.
#pragma once

#include "definition/layout.h"

extern "C" {
#include <nodes/execnodes.h>
}

#include <cstdint>

namespace dnd {

// The executor is about to finish a statement that writes.
void note_finishing(EState* statement);

// A capture trigger on `leaf` has fired for the first time in its statement. This also covers
// COPY and logical replication, which do not go through the executor. `row` is the slot in
// which all AFTER ROW triggers of the leaf get their row, and which is empty between them.
void note_capturing(const void* statement, Oid leaf, const TupleTableSlot* row);

void note_finished(const void* statement) noexcept;

// The table has events queued by a statement that is over, or that we cannot follow.
// InvalidOid stands for any table.
void note_queued_elsewhere(Oid table);

void forget_firing_statements(SubTransactionId aborted) noexcept;

// Statements are numbered in the order in which they start to fire. Capture that catches up
// with a table notes the latest number: statements up to it have nothing left in the queue.
std::uint64_t latest_firing_statement();

// The number of the latest such statement that has written to the table, or 0.
std::uint64_t latest_firing_writer_of(Oid table);

// If the innermost AFTER trigger that is running is a row trigger of one of the index's tables,
// that table's capture trigger. Otherwise InvalidOid.
Oid capture_of_row_trigger(const Layout& layout);

}  // namespace dnd
