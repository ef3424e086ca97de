// Random histories of insertions and deletions, checked after every step.
#include <functional>
#include <limits>
#include <tuple>

#include "graph/changes.h"
#include "unit/expect_graph.h"

namespace dnd::test {
namespace {

using Random = std::mt19937_64;
using Row = std::pair<std::int64_t, std::int64_t>;

// All have under 30 vertices, so that 5-bit labels always leave a usable value.
struct Shape {
    const char* name;
    std::size_t usual_rows;
    Row (*draw)(Random&);
};

const std::array shapes{
    Shape{"sparse", 28, [](Random& r) { return Row(r() % 29, r() % 29); }},
    Shape{"dense", 70, [](Random& r) { return Row(r() % 16, r() % 16); }},
    Shape{"grid", 45,
          [](Random& r) {
              const auto at = static_cast<std::int64_t>(r() % 4 * 5 + r() % 4);
              return Row(at, at + (r() % 2 == 0 ? 1 : 5));
          }},
    Shape{"ring", 40,
          [](Random& r) {
              const auto at = static_cast<std::int64_t>(r() % 14);
              return Row(at, (at + 1) % 14);
          }},
    Shape{"star", 40, [](Random& r) { return Row(r() % 8 == 0 ? r() % 29 : r() % 2, r() % 29); }},
    Shape{"multigraph", 12, [](Random& r) { return Row(r() % 6, r() % 6); }},
};

// The number of rows swings between none and twice the usual.
template <typename K>
graph::Change next_change(Random& random, int step, std::size_t usual_rows, Rows<K>& rows,
                          std::pair<K, K>& row) {
    const bool growing = step / (6 * usual_rows) % 2 == 0 && rows.size() < 2 * usual_rows;
    const bool removes = !rows.empty() && random() % 10 < (growing ? 3U : 7U);
    if (removes) {
        std::swap(rows[random() % rows.size()], rows.back());
        row = rows.back();
        rows.pop_back();
        if (random() % 2 == 0)
            std::swap(row.first, row.second);
    } else {
        rows.push_back(row);
    }
    return {edge_of(row), removes};
}

void apply(Graph& graph, const graph::Change& change) {
    if (change.removes)
        graph.remove_row(change.edge);
    else
        graph.add_row(change.edge);
}

struct Variant {
    const char* name;
    graph::Options options;
};

const std::array variants{
    Variant{"full_labels", {}},
    Variant{"narrow_labels", {.label_bits = 5}},
    Variant{"narrow_labels_simple", {.parallel_edges = false, .label_bits = 5}},
    Variant{"connectivity_only", {.two_edge = false}},
};

class History : public testing::TestWithParam<std::tuple<Shape, Variant>> {
protected:
    History() { options.seed = random(); }

    Random random = seeded_random();
    const Shape& shape = std::get<0>(GetParam());
    graph::Options options = std::get<1>(GetParam()).options;
    HeapStore store;
    IntRows rows;
};

TEST_P(History, AgreesWithTheOracleAfterEveryStep) {
    auto graph = std::make_unique<Graph>(store.chain, options);
    for (int step = 0; step < 2000; ++step) {
        Row row = shape.draw(random);
        apply(*graph, next_change(random, step, shape.usual_rows, rows, row));
        if (random() % 50 == 0)
            graph = build(store, rows, options);
        if (random() % 5 == 0) {
            ASSERT_TRUE(publish(*graph));
            ASSERT_TRUE(graph->attach());
        }
        ASSERT_NO_FATAL_FAILURE(expect_graph(*graph, rows)) << "step " << step;
    }
}

TEST_P(History, BatchesOfAnySizeAgreeWithTheOracle) {
    auto graph = std::make_unique<Graph>(store.chain, options);
    int step = 0;
    for (int round = 0; round < 60; ++round) {
        graph::Batch batch(options.key_kind);
        for (std::uint64_t left = 1U << random() % 12; left > 0; --left) {
            Row row = shape.draw(random);
            batch.add(next_change(random, ++step, shape.usual_rows, rows, row));
        }
        batch.apply_to(graph);
        ASSERT_NO_FATAL_FAILURE(expect_graph(*graph, rows)) << "round " << round;
    }
}

INSTANTIATE_TEST_SUITE_P(Shapes, History,
                         testing::Combine(testing::ValuesIn(shapes), testing::ValuesIn(variants)),
                         [](const auto& info) {
                             return std::string(std::get<0>(info.param).name) + "_" +
                                    std::get<1>(info.param).name;
                         });

template <typename K>
void run_history_over(const std::vector<K>& keys, graph::KeyKind kind) {
    Random random = seeded_random();
    HeapStore store;
    auto graph =
        std::make_unique<Graph>(store.chain, graph::Options{kind, true, true, 31, random()});
    Rows<K> rows;
    for (int step = 0; step < 1000; ++step) {
        std::pair row{keys[random() % keys.size()], keys[random() % keys.size()]};
        graph::Batch batch(kind);
        batch.add(next_change(random, step, keys.size(), rows, row));
        batch.apply_to(graph);
        ASSERT_NO_FATAL_FAILURE(expect_graph(*graph, rows)) << "step " << step;
    }
}

TEST(Keys, AnyIntegerIsAKey) {
    using limits = std::numeric_limits<std::int64_t>;
    run_history_over<std::int64_t>({limits::min(), limits::min() + 1, -(1LL << 32), -1, 0, 1, 64,
                                    1LL << 31, 1LL << 32, limits::max() - 1, limits::max()},
                                   graph::KeyKind::integer);
}

TEST(Keys, ByteStringsAreComparedWhole) {
    const std::string longest(graph::max_key_bytes - 1, 'x');
    run_history_over<std::string>(
        {"", std::string(1, '\0'), std::string(9, '\0'), "a", "ab", "ba", "abcdefgh", "abcdefghi",
         "\xff", "\x7f", longest, longest + "a", longest + "b"},
        graph::KeyKind::bytes);
}

// Large enough for hashed neighbour lists and for arrays of many pages.
TEST(LargeHistory, PassesTheVerifier) {
    Random random = seeded_random();
    HeapStore store;
    Graph graph(store.chain, {.seed = random()});
    IntRows rows;
    for (int step = 1; step <= 120000; ++step) {
        Row row(random() % (1U << random() % 14), random() % 8000);
        apply(graph, next_change(random, step, 8000, rows, row));
        if (step % 4000 == 0) {
            ASSERT_TRUE(publish(graph));
            ASSERT_NO_THROW(verify(graph, rows)) << "step " << step;
        }
    }
}

}  // namespace
}  // namespace dnd::test
