// The graphs and keys that are hardest for the index.
#pragma once

#include "engine/row.h"

namespace dnd::bench {

void run_bad_shapes(Vertex size, unsigned rounds);

}  // namespace dnd::bench
