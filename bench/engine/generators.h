// Graphs made from a fixed seed.
#pragma once

#include <string_view>

#include "engine/edge_list.h"

namespace dnd::bench {

// Vertices whose keys are their ids, without rows.
EdgeList numbered_vertices(std::string name, Vertex count);

// A graph of about `rows` rows. The kinds are:
//   power-law  preferential attachment, five rows a vertex on average, simple
//   grid       a square lattice without 30 % of its edges, like a road network, simple
//   messages   timed rows between busy and quiet vertices, with repeats
EdgeList generate(std::string_view kind, std::size_t rows);

}  // namespace dnd::bench
