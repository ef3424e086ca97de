#include "engine/experiments.h"

#include <algorithm>
#include <array>

namespace dnd::bench {

namespace {

constexpr std::array window_percents{5U, 10U, 20U, 40U, 80U};
constexpr std::size_t deletion = 0;
constexpr std::size_t insertion = 1;

std::string update_ratio(const Result& ours, const Result& plain, std::size_t phase) {
    return figure(ours.phases[phase].mean / plain.phases[phase].mean);
}

Cells cells_of(Cells cells, const Result& result) {
    for (const PhaseTimes& times : result.phases) {
        for (const double nanoseconds : {times.mean, times.percentile_99, times.worst})
            cells.push_back(figure(nanoseconds / 1e3));
    }
    cells.insert(cells.end(),
                 {figure(result.query), figure(result.bytes / 1e6), figure(result.mean_depth)});
    return cells;
}

void print_table(const std::string& caption, const Cells& names, const std::vector<Cells>& rows,
                 std::size_t labels = 1) {
    if (rows.empty())
        return;
    print_head(caption, names, labels);
    for (const Cells& row : rows)
        print_row(row);
}

}  // namespace

std::vector<Method> Experiments::methods(bool two_edge, bool publishing) const {
    using enum Method;
    auto chosen = two_edge ? std::vector{dnd2_tree, engine2} : std::vector{dnd_tree, engine};
    if (settings_.main_only)
        return chosen;
    chosen.push_back(two_edge ? recomputation : d_tree);
    chosen.push_back(two_edge ? id2_tree : id_tree);
    if (publishing)
        chosen.push_back(two_edge ? engine2_publishing : engine_publishing);
    return chosen;
}

// On small graphs more rounds cost little, and steady the figures.
unsigned Experiments::rounds_for(const Workload& workload) const {
    constexpr std::size_t small_graph = 200'000;
    return settings_.rounds * (workload.graph->rows.size() < small_graph ? 3 : 1);
}

Results Experiments::run_updates(const EdgeList& graph, bool two_edge) const {
    const std::size_t in_the_paper = two_edge ? 10'000 : 100'000;
    const Workload workload =
        delete_and_reinsert(graph, settings_.updates != 0 ? settings_.updates : in_the_paper);
    Results results = measure(workload, methods(two_edge, true), rounds_for(workload));
    print_head(std::string(two_edge ? "2-edge connectivity: " : "Connectivity: ") +
                   std::to_string(workload.phases[0].size()) +
                   " random rows deleted and inserted again. Updates in µs.",
               {"method", "delete mean", "99 %", "worst", "insert mean", "99 %", "worst",
                "query ns", "MB", "mean depth"});
    for (const auto& [method, result] : results)
        print_row(cells_of({name_of(method)}, result));
    return results;
}

void Experiments::run_windows(const EdgeList& graph) {
    print_head("Sliding windows. Updates (insertions and deletions alike) in µs.",
               {"window", "method", "mean", "99 %", "worst", "query ns", "MB", "mean depth"}, 2);
    for (const bool two_edge : {false, true}) {
        const Method ours = two_edge ? Method::engine2 : Method::engine;
        const Method plain = two_edge ? Method::dnd2_tree : Method::dnd_tree;
        Cells ratios{graph.name, name_of(ours) + " / " + name_of(plain)};
        for (const unsigned percent : window_percents) {
            const Workload workload = sliding_window(graph, percent);
            const Results results = measure(workload, methods(two_edge, false), settings_.rounds);
            for (const auto& [method, result] : results)
                print_row(cells_of({std::to_string(percent) + " %", name_of(method)}, result));
            ratios.push_back(update_ratio(results.at(ours), results.at(plain), 0));
        }
        windows_.push_back(ratios);
    }
}

void Experiments::run(const EdgeList& graph) {
    std::cout << "\n### " << graph.name << "\n\n"
              << graph.vertices() << " vertices, " << graph.rows.size() << " rows.\n";
    Results results = run_updates(graph, false);
    results.merge(run_updates(graph, true));
    if (!graph.times.empty() || settings_.all_windows)
        run_windows(graph);

    const Result& ours = results.at(Method::engine);
    const Result& ours2 = results.at(Method::engine2);
    const Result& plain = results.at(Method::dnd_tree);
    const Result& plain2 = results.at(Method::dnd2_tree);
    queries_.push_back(
        {graph.name, figure(ours.query / plain.query), figure(ours2.query / plain2.query)});
    updates_.push_back({graph.name, update_ratio(ours, plain, deletion),
                        update_ratio(ours, plain, insertion), update_ratio(ours2, plain2, deletion),
                        update_ratio(ours2, plain2, insertion)});
    if (graph.name.starts_with("road") || graph.name == "grid") {
        const PhaseTimes& counts = plain2.phases[deletion];
        const PhaseTimes& labels = ours2.phases[deletion];
        road_deletions_.push_back(
            {graph.name, figure(counts.mean / labels.mean), figure(counts.worst / labels.worst)});
    }
    const double allowed = 96.0 * graph.vertices() + 32.0 * static_cast<double>(graph.rows.size());
    memory_.push_back({graph.name, figure(ours2.bytes / allowed)});

    for (const Method method : {Method::engine2, Method::engine2_publishing}) {
        if (!results.contains(method))
            continue;
        Cells costs{graph.name, method == Method::engine2 ? "a phase" : "an edge"};
        for (const PhaseTimes& times : results.at(method).phases)
            costs.insert(costs.end(), {figure(times.mean / 1e3), figure(times.copied_bytes / 1e3)});
        publications_.push_back(costs);
    }
}

void Experiments::print_ratios() const {
    std::cout << "\n### All graphs\n\nAll methods gave the same answers.\n";
    print_table("Query time, ours over the plain method's.", {"graph", "DND-Tree", "DND²-Tree"},
                queries_);
    print_table("2-edge deletion on roads, the DND²-Tree's time over ours.",
                {"graph", "mean", "worst"}, road_deletions_);
    print_table("Mean update time, ours over the plain method's.",
                {"graph", "DND-Tree delete", "insert", "DND²-Tree delete", "insert"}, updates_);
    Cells names{"graph", "methods"};
    for (const unsigned percent : window_percents)
        names.push_back(std::to_string(percent) + " %");
    print_table("The same in sliding windows.", names, windows_, 2);
    print_table("Bytes of ours², over 96 a vertex and 32 a row.", {"graph", "ratio"}, memory_);
    print_table("What versions cost ours², for each update.",
                {"graph", "one version", "delete µs", "kB copied", "insert µs", "kB copied"},
                publications_, 2);
}

}  // namespace dnd::bench
