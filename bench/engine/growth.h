// How build time, memory and the work of a query grow with the graph.
#pragma once

#include <cstddef>
#include <string_view>

namespace dnd::bench {

// Measures graphs of a tenth of `most_rows` up to `most_rows`.
void run_growth(std::size_t most_rows);

// What run_growth() runs under callgrind.
void run_counted_queries(std::string_view kind, std::size_t rows);

}  // namespace dnd::bench
