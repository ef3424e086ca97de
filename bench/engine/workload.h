// The paper's experiments, as lists of updates and queries that any method can run.
#pragma once

#include "engine/edge_list.h"

namespace dnd::bench {

struct Update {
    Row row;
    bool removes;
};

using Phase = std::vector<Update>;

struct Workload {
    const EdgeList* graph;
    std::vector<Row> initial;  // built in bulk
    std::vector<Phase> phases;
    std::vector<Row> checks;   // pairs asked after each phase, to compare methods
    std::vector<Row> queries;  // pairs timed after the last phase
};

std::vector<Row> random_pairs(Vertex vertices, std::size_t count);

// Deletes `count` random rows, but at most a quarter of all, and inserts them again.
Workload delete_and_reinsert(const EdgeList& graph, std::size_t count);

// Starts with the first `percent` of the time span, and slides to its end. Rows
// without times come in a random order, and the window slides by 100,000 at most.
Workload sliding_window(const EdgeList& graph, unsigned percent);

// The same graph at the end of the first phase, of which only `count` updates are left.
Workload shorten_first_phase(const Workload& workload, std::size_t count);

}  // namespace dnd::bench
