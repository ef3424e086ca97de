// Keeping the change log short when there are writers and no readers. A background
// worker, started on demand, advances each index, trims its log, and exits.
#pragma once

#include "log/log_writer.h"

#include <cstdint>

namespace dnd {

// Called by a writer that has just logged changes of this weight. If no worker can
// be had and `may_trim` is set, it trims by itself.
void consider_upkeep(LogWriter& log, Oid capture, std::uint64_t weight, bool may_trim);

}  // namespace dnd
