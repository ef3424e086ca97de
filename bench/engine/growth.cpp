#include "engine/growth.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#if __has_include(<valgrind/callgrind.h>)
#include <valgrind/callgrind.h>
#else
#define CALLGRIND_START_INSTRUMENTATION
#define CALLGRIND_STOP_INSTRUMENTATION
#define CALLGRIND_TOGGLE_COLLECT
#endif

#include <fstream>

#include "engine/engine_index.h"
#include "engine/generators.h"
#include "engine/stopwatch.h"
#include "engine/table.h"
#include "engine/workload.h"

namespace dnd::bench {

namespace {

constexpr std::size_t query_count = 1'000'000;

std::unique_ptr<graph::Graph> build(test::HeapStore& store, const EdgeList& edges) {
    graph::Builder builder(store.chain, {});
    for (const auto& [u, v] : edges.rows)
        builder.add_row({graph::Key(edges.keys[u]), graph::Key(edges.keys[v])});
    auto index = builder.finish();
    publish(*index);
    return index;
}

// A whole query: both keys are looked up. Generated keys are their vertices' numbers.
[[gnu::noinline]] void ask(const graph::Graph& index, Rows pairs) {
    std::size_t yes = 0;
    for (const auto& [u, v] : pairs) {
        const graph::VertexId a = index.keys().find(graph::Key(u));
        const graph::VertexId b = index.keys().find(graph::Key(v));
        yes += index.tree().components().same(a, b) ? 1 : 0;
    }
    [[maybe_unused]] const volatile std::size_t kept = yes;
}

// Not a number if valgrind is missing.
double instructions_per_query(const std::string& kind, std::size_t rows) {
    std::string report = std::filesystem::temp_directory_path() / "engine_bench.XXXXXX";
    const int descriptor = mkstemp(report.data());
    if (descriptor < 0)
        return NAN;
    close(descriptor);
    std::vector<std::string> words{"valgrind",
                                   "--quiet",
                                   "--tool=callgrind",
                                   "--instr-atstart=no",
                                   "--collect-atstart=no",
                                   "--callgrind-out-file=" + report,
                                   std::filesystem::read_symlink("/proc/self/exe"),
                                   "counted-queries",
                                   kind,
                                   std::to_string(rows)};
    std::vector<char*> arguments(words.size() + 1);
    std::transform(words.begin(), words.end(), arguments.begin(),
                   [](std::string& word) { return word.data(); });

    double instructions = 0;
    pid_t child = 0;
    int status = 0;
    if (posix_spawnp(&child, "valgrind", nullptr, nullptr, arguments.data(), environ) == 0 &&
        waitpid(child, &status, 0) == child && status == 0) {
        std::ifstream lines(report);
        for (std::string word; lines >> word;) {
            if (word == "totals:")
                lines >> instructions;
        }
    }
    std::filesystem::remove(report);
    return instructions > 0 ? instructions / query_count : NAN;
}

}  // namespace

void run_counted_queries(std::string_view kind, std::size_t rows) {
    const EdgeList edges = generate(kind, rows);
    test::HeapStore store;
    const auto index = build(store, edges);
    const std::vector<Row> pairs = random_pairs(edges.vertices(), query_count);
    CALLGRIND_START_INSTRUMENTATION;
    CALLGRIND_TOGGLE_COLLECT;
    ask(*index, pairs);
    CALLGRIND_TOGGLE_COLLECT;
}

void run_growth(std::size_t most_rows) {
    print_head("Growth, with both indexes. Builds and queries go by integer keys.",
               {"graph", "rows", "vertices", "build s", "build ns a row", "MB", "bytes a row",
                "query ns", "instructions a query"});
    for (const std::string kind : {"power-law", "grid"}) {
        for (const std::size_t wanted : {most_rows / 10, most_rows / 4, most_rows / 2, most_rows}) {
            const double instructions = instructions_per_query(kind, wanted);
            const EdgeList edges = generate(kind, wanted);
            test::HeapStore store;
            std::unique_ptr<graph::Graph> index;
            const double seconds = cpu_seconds([&] { index = build(store, edges); });
            const std::vector<Row> pairs = random_pairs(edges.vertices(), query_count);
            const double query = cpu_seconds([&] { ask(*index, pairs); }) / query_count;
            const auto rows = static_cast<double>(edges.rows.size());
            const auto bytes = static_cast<double>(store.chain.bytes());
            print_row({kind, std::to_string(edges.rows.size()),
                       std::to_string(index->keys().size()), figure(seconds),
                       figure(seconds * 1e9 / rows), figure(bytes / 1e6), figure(bytes / rows),
                       figure(query * 1e9), figure(instructions)});
        }
    }
}

}  // namespace dnd::bench
