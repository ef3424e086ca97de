// Rows that have been written, but whose capture triggers are still in PostgreSQL's queue.
//
// There is one test for them, whatever wrote them: PostgreSQL has counted more rows written to a
// leaf than capture has. A trigger whose snapshot sees such rows gets a build from the table.
#pragma once

#include "capture/change_buffer.h"
#include "definition/layout.h"

#include <optional>

namespace dnd {

// If false, the index has none.
bool may_have_queued_rows(const Layout& layout);

// What the caller's graph must be built from, if it must see queued rows. `usual` is the base
// that would do without them.
std::optional<Base> base_with_queued_rows(const Layout& layout, Snapshot snapshot, Base usual);

// For a caller that knows that no row is queued. Rows that were written before the index existed
// or while its trigger was disabled then no longer look as if they were.
void note_no_queued_rows(const Layout& layout);

// For a library that is loaded in the middle of a statement.
void note_rows_queued_before_loading();

}  // namespace dnd
