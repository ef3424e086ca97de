// Runs a workload on each method, times it, and compares the answers.
#pragma once

#include <cmath>
#include <map>
#include <string>

#include "engine/workload.h"

namespace dnd::bench {

enum class Method : std::uint8_t {
    d_tree,
    id_tree,
    dnd_tree,
    engine,
    engine_publishing,  // after every update
    recomputation,
    id2_tree,
    dnd2_tree,
    engine2,
    engine2_publishing,
};

std::string name_of(Method method);

// Nanoseconds an update. The mean includes the publication that ends the phase.
struct PhaseTimes {
    double mean;
    double percentile_99;
    double worst;
    double copied_bytes;  // an update
};

struct Result {
    std::vector<PhaseTimes> phases;
    double query = NAN;  // nanoseconds
    double bytes = NAN;
    double mean_depth = NAN;
};

using Results = std::map<Method, Result>;

// Throws if two methods that do the same job disagree.
Results measure(const Workload& workload, const std::vector<Method>& methods, unsigned rounds);

}  // namespace dnd::bench
