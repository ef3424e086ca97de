#include "engine/bad_shapes.h"

#include <algorithm>
#include <random>

#include "engine/engine_index.h"
#include "engine/generators.h"
#include "engine/methods.h"
#include "engine/stopwatch.h"
#include "engine/table.h"

namespace dnd::bench {

namespace {

constexpr std::size_t toggle_count = 2;

void report(const EdgeList& graph, Phase phase, unsigned rounds) {
    std::vector<Row> pairs = random_pairs(graph.vertices(), 10'000);
    const Workload workload{&graph, graph.rows, {std::move(phase)}, pairs, pairs};
    using enum Method;
    for (const auto& [method, result] :
         measure(workload, {dnd_tree, engine, dnd2_tree, engine2}, rounds)) {
        const PhaseTimes& times = result.phases[0];
        print_row({graph.name, name_of(method), figure(times.mean / 1e3),
                   figure(times.percentile_99 / 1e3), figure(times.worst / 1e3)});
    }
}

void toggle(Phase& phase, Row row) {
    phase.insert(phase.end(), {{row, true}, {row, false}});
}

void ring(Vertex size, unsigned rounds) {
    EdgeList graph = numbered_vertices("ring: an edge goes and returns", size);
    for (Vertex v = 1; v <= size; ++v)
        graph.rows.push_back({v, v % size + 1});
    Phase phase;
    for (const Row& drawn : random_pairs(size, toggle_count))
        toggle(phase, graph.rows[drawn.u - 1]);
    report(graph, phase, rounds);
}

void hub(Vertex size, bool in_key_order, unsigned rounds) {
    EdgeList graph = numbered_vertices(
        in_key_order ? "hub: neighbours leave, smallest first" : "hub: neighbours leave at random",
        size + 1);
    Phase phase;
    for (Vertex v = 1; v <= size; ++v) {
        graph.rows.push_back({v, size + 1});
        phase.push_back({graph.rows.back(), true});
    }
    if (!in_key_order)
        std::shuffle(phase.begin(), phase.end(), std::mt19937_64(size));
    report(graph, phase, rounds);
}

void bridge(Vertex size, unsigned rounds) {
    const EdgeList half = generate("power-law", std::size_t{size} / 2 * 5);
    const Vertex offset = half.vertices();
    EdgeList graph = numbered_vertices("two halves: their bridge goes and returns", 2 * offset);
    graph.rows = half.rows;
    for (const auto& [u, v] : half.rows)
        graph.rows.push_back({u + offset, v + offset});
    graph.rows.push_back({offset, 2 * offset});
    Phase phase;
    for (std::size_t i = 0; i < toggle_count; ++i)
        toggle(phase, graph.rows.back());
    report(graph, phase, rounds);
}

// Pairs the keys up by rows, and then looks each one up.
template <typename KeyOf>
void keys(const std::string& name, Vertex size, graph::KeyKind kind, KeyOf key_of) {
    std::vector<decltype(key_of(0))> all(std::size_t{size} / 2 * 2);
    for (std::size_t i = 0; i < all.size(); ++i)
        all[i] = key_of(i);
    test::HeapStore store;
    graph::Graph index(store.chain, {.key_kind = kind, .seed = std::random_device()()});
    const double adding = cpu_seconds([&] {
        for (std::size_t i = 0; i < all.size(); i += 2)
            index.add_row({graph::Key(all[i]), graph::Key(all[i + 1])});
    });
    const double finding = cpu_seconds([&] {
        for (const auto& key : all) {
            if (index.keys().find(graph::Key(key)) == graph::VertexId::none)
                throw std::logic_error("a key was lost among " + name);
        }
    });
    const auto count = static_cast<double>(all.size());
    print_row({name, figure(adding * 2e9 / count), figure(finding * 1e9 / count)});
}

void colliding_keys(Vertex size) {
    print_head("Keys that collide in naive hashes, in ns.",
               {"keys", "insert a row of two new keys", "look one up"});
    const auto integers = [&](const std::string& name, auto key_of) {
        keys(name, size, graph::KeyKind::integer,
             [&](std::uint64_t i) { return static_cast<std::int64_t>(key_of(i)); });
    };
    std::mt19937_64 random(size);
    integers("random integers, for comparison", [&](std::uint64_t) { return random(); });
    integers("0, 1, 2, ...", [](std::uint64_t i) { return i; });
    integers("multiples of 2³²", [](std::uint64_t i) { return i << 32; });
    integers("equal halves, which XOR to 0", [](std::uint64_t i) { return i << 32 | i; });
    integers("multiples of the prime 1,000,003", [](std::uint64_t i) { return i * 1'000'003; });
    // That is the inverse of Fibonacci hashing's multiplier.
    integers("against Fibonacci hashing", [](std::uint64_t i) { return i * 0xf1de83e19937733d; });

    const auto texts = [&](const std::string& name, auto block_for_bit) {
        keys(name, size, graph::KeyKind::bytes, [&](std::uint64_t i) {
            std::string text;
            for (Vertex bits = size; bits > 0; bits /= 2, i /= 2)
                text += block_for_bit(i % 2 != 0);
            return text;
        });
    };
    texts("random text, for comparison", [&](bool bit) {
        return std::string{bit ? '1' : '0', static_cast<char>('a' + random() % 26)};
    });
    texts("text of \"Aa\" and \"BB\", against 31h + c", [](bool bit) { return bit ? "Aa" : "BB"; });
}

}  // namespace

void run_bad_shapes(Vertex size, unsigned rounds) {
    print_head("Bad shapes of about " + std::to_string(size) + " vertices. Updates in µs.",
               {"shape", "method", "mean", "99 %", "worst"}, 2);
    ring(size, rounds);
    hub(size, false, rounds);
    hub(size, true, rounds);
    bridge(size, rounds);
    colliding_keys(size);
}

}  // namespace dnd::bench
