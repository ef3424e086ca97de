// The paper's methods against the oracle, after every step of random histories.
#include <gtest/gtest.h>

#include <cstdlib>
#include <iostream>
#include <optional>
#include <random>
#include <string>

#include "engine/plain/connectivity_tree.h"
#include "engine/plain/counting_tree.h"
#include "engine/plain/d_tree.h"
#include "engine/plain/recomputation.h"
#include "support/oracle.h"

namespace dnd::bench::plain {
namespace {

constexpr Vertex vertices = 30;

template <typename Method>
class Plain : public testing::Test {
protected:
    // Set SEED to repeat a run.
    Plain() {
        const char* given = std::getenv("SEED");
        const std::uint64_t seed = given != nullptr ? std::stoull(given) : std::random_device()();
        std::cout << "SEED=" << seed << '\n';
        random.seed(seed);
    }

    Vertex up_to(Vertex last) { return 1 + random() % last; }

    void expect_answers(Method& method) {
        std::vector<std::pair<Vertex, Vertex>> pairs;
        for (const auto& [u, v] : rows)
            pairs.emplace_back(u, v);
        for (Vertex v = 1; v <= vertices; ++v)
            pairs.emplace_back(v, v);
        const test::Oracle<Vertex> oracle(pairs, true);
        const auto& set_of = Method::two_edge ? oracle.two_edge_component : oracle.component;
        for (const auto& [u, set_u] : set_of) {
            for (const auto& [v, set_v] : set_of)
                ASSERT_EQ(method.query(u, v), set_u == set_v) << u << " " << v;
        }
    }

    // The number of rows swings between none and twice the usual. Queries change
    // some of the structures, so stretches of updates go without any.
    template <typename Draw>
    void run_history(std::size_t usual_rows, Draw draw) {
        std::optional<Method> method(std::in_place, vertices, rows);
        for (std::size_t step = 0; step < 4000; ++step) {
            const bool growing = step / (6 * usual_rows) % 2 == 0 && rows.size() < 2 * usual_rows;
            if (!rows.empty() && random() % 10 < (growing ? 3U : 7U)) {
                std::swap(rows[random() % rows.size()], rows.back());
                method->erase(rows.back().v, rows.back().u);
                rows.pop_back();
            } else {
                rows.push_back(draw());
                method->insert(rows.back().u, rows.back().v);
            }
            if (random() % 200 == 0)
                method.emplace(vertices, rows);
            if (step % 100 < 70) {
                ASSERT_NO_FATAL_FAILURE(expect_answers(*method)) << "step " << step;
            }
        }
    }

    std::mt19937_64 random;
    std::vector<Row> rows;
};

using Methods = testing::Types<DTree, IdTree, DndTree, Id2Tree, Dnd2Tree, Recomputation>;
TYPED_TEST_SUITE(Plain, Methods);

TYPED_TEST(Plain, AgreesOnSparseGraphs) {
    this->run_history(28, [&] { return Row{this->up_to(vertices), this->up_to(vertices)}; });
}

TYPED_TEST(Plain, AgreesOnGrids) {
    this->run_history(45, [&] {
        const Vertex at = (this->up_to(4) - 1) * 6 + this->up_to(5);
        return Row{at, at + (this->up_to(2) == 1 ? 1 : 6)};
    });
}

TYPED_TEST(Plain, AgreesAroundHubs) {
    this->run_history(40, [&] {
        return Row{this->up_to(this->up_to(8) == 1 ? vertices : 2), this->up_to(vertices)};
    });
}

TYPED_TEST(Plain, AgreesWithParallelRowsAndLoops) {
    this->run_history(12, [&] { return Row{this->up_to(6), this->up_to(6)}; });
}

}  // namespace
}  // namespace dnd::bench::plain
