// When images are saved and removed.
#pragma once

#include "definition/layout.h"
#include "log/log_writer.h"

namespace dnd {

// For the holder of the index's trim lock. Returns the transaction from which on the image needs
// the log, or last_xid. It asks for a new image once the log has grown costly to apply, so that
// their WAL stays in proportion to the table's own.
Xid look_after_image(const Layout& layout, LogWriter& log, const Horizon& horizon);

// For a transaction that may have dropped an index.
void remove_images_of_dropped_indexes();

}  // namespace dnd
