// Under SERIALIZABLE, a query of the index reads the whole table.
//
// A real scan would find the rows of concurrent writers. We find only what they have
// logged, so each side looks after it has shown itself: the reader locks and then
// reads the log, the writer logs and then looks for locks. One of them sees the other.
#pragma once

#include "definition/layout.h"

namespace dnd {

void note_serializable_read(const Layout& layout, Snapshot snapshot);
void note_serializable_write(Relation leaf);

}  // namespace dnd
