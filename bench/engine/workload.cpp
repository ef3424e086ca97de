#include "engine/workload.h"

#include <algorithm>
#include <numeric>
#include <random>
#include <unordered_map>

namespace dnd::bench {

namespace {

std::vector<Row> shuffled(std::vector<Row> rows) {
    std::shuffle(rows.begin(), rows.end(), std::mt19937_64(rows.size()));
    return rows;
}

// Random pairs nearly all have the same answer, so the ends of updates are asked too.
void add_queries(Workload& workload) {
    constexpr std::size_t timed = 1'000'000;
    constexpr std::size_t checked = 5'000;
    workload.queries = random_pairs(workload.graph->vertices(), timed);
    workload.checks.assign(workload.queries.begin(), workload.queries.begin() + checked);
    const Phase& phase = workload.phases.front();
    for (std::size_t i = 0; i < phase.size(); i += phase.size() / checked + 1)
        workload.checks.push_back(phase[i].row);
}

}  // namespace

std::vector<Row> random_pairs(Vertex vertices, std::size_t count) {
    std::mt19937_64 random(count);
    const auto draw = [&] { return static_cast<Vertex>(1 + random() % vertices); };
    std::vector<Row> pairs(count);
    for (Row& pair : pairs)
        pair = {draw(), draw()};
    return pairs;
}

Workload delete_and_reinsert(const EdgeList& graph, std::size_t count) {
    Workload workload{&graph, graph.rows, {{}, {}}, {}, {}};
    std::vector<Row> chosen = shuffled(graph.rows);
    chosen.resize(std::min(count, (chosen.size() + 3) / 4));
    for (const Row& row : chosen) {
        workload.phases[0].push_back({row, true});
        workload.phases[1].push_back({row, false});
    }
    add_queries(workload);
    return workload;
}

Workload sliding_window(const EdgeList& graph, unsigned percent) {
    constexpr std::size_t longest_untimed_slide = 100'000;
    const bool timed = !graph.times.empty();
    const std::vector<Row> rows = timed ? graph.rows : shuffled(graph.rows);
    const auto time = [&](std::size_t i) {
        return timed ? static_cast<double>(graph.times[i]) : static_cast<double>(i);
    };
    const double width = (time(rows.size() - 1) - time(0)) * percent / 100;

    Workload workload{&graph, {}, {{}}, {}, {}};
    std::size_t next = 0;
    while (next + 1 < rows.size() && time(next) - time(0) <= width)
        workload.initial.push_back(rows[next++]);
    const std::size_t end =
        std::min(rows.size(), timed ? rows.size() : next + longest_untimed_slide);
    for (std::size_t oldest = 0; next < end; ++next) {
        workload.phases[0].push_back({rows[next], false});
        while (time(next) - time(oldest) > width)
            workload.phases[0].push_back({rows[oldest++], true});
    }
    add_queries(workload);
    return workload;
}

Workload shorten_first_phase(const Workload& workload, std::size_t count) {
    Workload shorter = workload;
    Phase& phase = shorter.phases.front();
    const std::size_t skipped = phase.size() - std::min(count, phase.size());
    const auto name = [](Row row) { return std::uint64_t{row.u} << 32 | row.v; };
    std::unordered_map<std::uint64_t, std::size_t> removals;
    for (const auto& [row, removes] : std::span(phase).first(skipped)) {
        if (removes)
            ++removals[name(row)];
        else
            shorter.initial.push_back(row);
    }
    std::erase_if(shorter.initial, [&](Row row) {
        const auto found = removals.find(name(row));
        if (found == removals.end() || found->second == 0)
            return false;
        --found->second;
        return true;
    });
    phase.erase(phase.begin(), phase.begin() + static_cast<std::ptrdiff_t>(skipped));
    return shorter;
}

}  // namespace dnd::bench
