// The paper's experiments on one graph after another, and how the methods compare.
#pragma once

#include "engine/edge_list.h"
#include "engine/methods.h"
#include "engine/table.h"

namespace dnd::bench {

class Experiments {
public:
    struct Settings {
        unsigned rounds = 3;
        std::size_t updates = 0;   // rows to delete, or 0 for the paper's numbers
        bool main_only = false;    // leaves out the methods that no target names
        bool all_windows = false;  // slides windows over graphs without times too
    };

    explicit Experiments(const Settings& settings) : settings_(settings) {}

    // Prints the graph's tables.
    void run(const EdgeList& graph);

    void print_ratios() const;

private:
    std::vector<Method> methods(bool two_edge, bool publishing) const;
    unsigned rounds_for(const Workload& workload) const;
    Results run_updates(const EdgeList& graph, bool two_edge) const;
    void run_windows(const EdgeList& graph);

    Settings settings_;
    std::vector<Cells> queries_;
    std::vector<Cells> road_deletions_;
    std::vector<Cells> updates_;
    std::vector<Cells> windows_;
    std::vector<Cells> memory_;
    std::vector<Cells> publications_;
};

}  // namespace dnd::bench
