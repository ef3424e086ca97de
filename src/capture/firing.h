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

// Each of these four lasts until note_finished() is called with its first argument.

// The executor is about to run a statement that writes. That matters only inside a trigger.
void note_writing(EState* statement);

// The executor is about to finish a statement that writes.
void note_finishing(EState* statement);

void note_copying(const void* statement);

// A capture trigger on `leaf` has fired for the first time in its statement. This also covers
// logical replication, which does not go through the executor. `row` is the slot in which all
// AFTER ROW triggers of the leaf get their row, and which is empty between them.
void note_capturing(const void* statement, Oid leaf, const TupleTableSlot* row, CommandId command);

void note_finished(const void* statement) noexcept;

// For a library that a statement loads. No hook may be left to tell when those begin to fire.
void note_statements_under_way();

// The table has events queued by a statement that is over, or that we cannot follow. InvalidOid
// stands for any table. None of those rows is from a later command than `command`.
void note_queued_elsewhere(Oid table, CommandId command);

void forget_firing_statements(SubTransactionId aborted) noexcept;

// Statements are numbered in the order in which they start to fire. Capture that catches up
// with a table notes the latest number: statements up to it have nothing left in the queue.
std::uint64_t latest_firing_statement();

// The highest number and command of some such statements.
struct FiringWriters {
    void include(const FiringWriters& other) {
        number = std::max(number, other.number);
        command = std::max(command, other.command);
    }

    std::uint64_t number = 0;
    CommandId command = FirstCommandId;
};

FiringWriters firing_writers_of(Oid table);

// If the caller is a row trigger of one of the index's tables, that table's capture trigger.
Oid capture_of_row_trigger(const Layout& layout);

}  // namespace dnd
