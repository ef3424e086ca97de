// Losses and weak points. Costs are counted in the engine's steps, never timed.
#include <algorithm>
#include <set>

#include "graph/articulation_points.h"
#include "graph/cut_off.h"
#include "unit/expect_graph.h"

namespace dnd::test {
namespace {

using Keys = std::set<std::int64_t>;

// What the roots reach after a loss, by going over the rows until nothing is added.
Keys reached(IntRows rows, bool parallel_edges, const Keys& roots, const IntRows& lost_rows = {},
             const Keys& lost = {}) {
    for (const auto& [u, v] : lost_rows) {
        const auto is_it = [a = u, b = v](const auto& row) {
            return row == std::pair(a, b) || row == std::pair(b, a);
        };
        if (!parallel_edges)
            std::erase_if(rows, is_it);
        else if (const auto row = std::find_if(rows.begin(), rows.end(), is_it); row != rows.end())
            rows.erase(row);
    }
    Keys found = roots;
    std::erase_if(found, [&](std::int64_t root) { return lost.contains(root); });
    for (std::size_t before = 0; before != found.size();) {
        before = found.size();
        for (const auto& [u, v] : rows) {
            if (!lost.contains(u) && !lost.contains(v) && (found.contains(u) || found.contains(v)))
                found.insert({u, v});
        }
    }
    return found;
}

class WhatIf : public testing::Test {
protected:
    VertexId id(std::int64_t key) const { return id_of(*graph, key); }

    void add(std::int64_t u, std::int64_t v) {
        rows.emplace_back(u, v);
        graph->add_row(edge(u, v));
    }

    graph::Loss loss_of(const IntRows& lost_rows, const Keys& lost = {}) const {
        graph::Loss loss(*graph);
        for (const auto& [u, v] : lost_rows)
            loss.add_row(id(u), id(v));
        for (const std::int64_t key : lost)
            loss.add_vertex(id(key));
        return loss;
    }

    std::vector<VertexId> ids(const Keys& keys) const {
        std::vector<VertexId> vertices;
        for (const std::int64_t key : keys)
            vertices.push_back(id(key));
        std::sort(vertices.begin(), vertices.end());
        return vertices;
    }

    template <typename Source>
    static std::vector<VertexId> listed(Source source) {
        std::vector<VertexId> vertices;
        for (VertexId vertex = source.next(); vertex != VertexId::none; vertex = source.next())
            vertices.push_back(vertex);
        std::sort(vertices.begin(), vertices.end());
        return vertices;
    }

    // Checks cut_off_size, and that it takes no more than `most_steps`.
    void expect_cheap(const Keys& roots, const IntRows& lost_rows, const Keys& lost,
                      std::uint64_t size, std::uint64_t most_steps) const {
        const std::uint64_t before = store::steps_taken;
        const graph::Loss loss = loss_of(lost_rows, lost);
        EXPECT_EQ(graph::CutOff(loss, ids(roots)).size(), size);
        EXPECT_LE(store::steps_taken - before, most_steps);
    }

    void expect_random_loss(std::mt19937_64& random) const {
        const bool parallel = graph->options().parallel_edges;
        const auto any_row = [&] { return rows[random() % rows.size()]; };
        IntRows lost_rows;
        Keys lost;
        Keys roots{any_row().first};
        for (auto count = random() % 7; count > 0; --count)
            lost_rows.push_back(any_row());
        lost_rows.emplace_back(any_row().second, any_row().first);
        while (random() % 3 == 0)
            lost.insert(any_row().second);
        while (random() % 2 == 0)
            roots.insert(any_row().second);

        const Keys after = reached(rows, parallel, roots, lost_rows, lost);
        Keys wanted = reached(rows, parallel, roots);
        std::erase_if(wanted, [&](auto key) { return after.contains(key) || lost.contains(key); });
        const graph::Loss loss = loss_of(lost_rows, lost);
        ASSERT_EQ(graph::CutOff(loss, ids(roots)).size(), wanted.size());
        ASSERT_EQ(listed(graph::CutOff(loss, ids(roots))), ids(wanted));

        const std::int64_t u = any_row().first;
        const std::int64_t v = any_row().second;
        ASSERT_EQ(graph::still_connected(loss, id(u), id(v)),
                  reached(rows, parallel, {u}, lost_rows, lost).contains(v));
    }

    void expect_weak_points() const {
        const bool parallel = graph->options().parallel_edges;
        Keys all;
        for (const auto& [u, v] : rows) {
            all.insert({u, v});
            if (!graph->options().two_edge || !graph->tree().is_bridge(id(u), id(v)))
                continue;
            ASSERT_EQ(graph->tree().side_size(id(u), id(v)),
                      reached(rows, parallel, {u}, {{u, v}}).size());
            ASSERT_EQ(graph->tree().side_size(id(v), id(u)),
                      reached(rows, parallel, {v}, {{u, v}}).size());
        }
        Keys points;
        for (const std::int64_t key : all) {
            Keys others = reached(rows, parallel, {key});
            others.erase(key);
            if (!others.empty() && reached(rows, parallel, {*others.begin()}, {}, {key}) != others)
                points.insert(key);
            ASSERT_EQ(graph::is_articulation_point(*graph, id(key)), points.contains(key)) << key;
        }
        ASSERT_EQ(listed(graph::ArticulationSearch(*graph)), ids(points));
    }

    void build_grid(std::int64_t side, bool two_edge) {
        rows.clear();
        for (std::int64_t i = 0; i < side * side; ++i) {
            if (i % side > 0)
                rows.emplace_back(i - 1, i);
            if (i >= side)
                rows.emplace_back(i - side, i);
        }
        graph = build(store, rows, {.two_edge = two_edge});
    }

    HeapStore store;
    std::unique_ptr<Graph> graph = std::make_unique<Graph>(store.chain);
    IntRows rows;
};

TEST_F(WhatIf, RandomMultigraphsAgreeWithTheDefinitions) {
    std::mt19937_64 random = seeded_random();
    int tails = 0;
    for (int round = 0; round < 160; ++round) {
        const graph::Options options{.two_edge = round % 4 != 0,
                                     .parallel_edges = round % 3 != 0,
                                     .label_bits = std::uint8_t(round % 2 == 0 ? 31 : 5),
                                     .seed = random()};
        const auto any_key = [&] { return static_cast<std::int64_t>(random() % (4 + round % 24)); };
        rows.clear();
        for (auto count = 1 + random() % 25; count > 0; --count)
            rows.emplace_back(any_key(), any_key());
        graph = build(store, rows, options);
        std::int64_t fresh = 100;
        for (int change = 0; change < 10; ++change) {
            const std::size_t row = random() % rows.size();
            if (random() % 4 == 0) {
                for (auto length = 1 + random() % 8; length > 0; --length)
                    add(rows.back().second, fresh++);
                tails += graph->tree().forest().node(id(fresh - 1)).size < 0 ? 1 : 0;
            } else if (random() % 2 == 0 || rows.size() == 1) {
                add(rows[row].first, any_key());
            } else {
                graph->remove_row(edge_of(rows[row]));
                rows.erase(rows.begin() + static_cast<std::ptrdiff_t>(row));
            }
            ASSERT_NO_THROW(verify(*graph, rows));
            ASSERT_NO_FATAL_FAILURE(expect_weak_points());
            for (int i = 0; i < 10; ++i)
                ASSERT_NO_FATAL_FAILURE(expect_random_loss(random));
        }
    }
    EXPECT_GT(tails, 50);
}

TEST_F(WhatIf, AGrowingChainKnowsItsSidesWithoutAStep) {
    constexpr std::int64_t last = 100000;
    for (std::int64_t i = 0; i < last; ++i)
        add(i, i + 1);
    const std::uint64_t before = store::steps_taken;
    for (std::int64_t i = 0; i < last; ++i)
        ASSERT_EQ(graph->tree().side_size(id(i), id(i + 1)), i + 1);
    EXPECT_EQ(store::steps_taken, before);
    expect_cheap({last}, {{4, 5}}, {}, 5, 100);
    expect_cheap({0}, {{last - 5, last - 4}}, {}, 5, 100);
}

TEST_F(WhatIf, LabelsSpareTheWayRoundARing) {
    constexpr std::int64_t length = 100000;
    for (std::int64_t i = 0; i < length; ++i)
        rows.emplace_back(i, (i + 1) % length);
    graph = build(store, rows);
    expect_cheap({0}, {{500, 501}}, {}, 0, 100);
    expect_cheap({0}, {}, {500}, 0, 100);
    expect_cheap({0}, {{500, 501}, {510, 511}}, {}, 10, 300);
    expect_cheap({505}, {}, {500, 511}, length - 12, 300);
}

TEST_F(WhatIf, DistantLossesNeedNotFindEachOther) {
    constexpr std::int64_t side = 300;
    for (const bool two_edge : {true, false}) {
        build_grid(side, two_edge);
        IntRows lost_rows{{0, 1}, {0, side}};
        Keys lost;
        for (std::int64_t i = 5; i < side - 5; i += 5) {
            lost_rows.emplace_back(i * side + i, i * side + i + 1);
            lost.insert(i * side + side - i - 2);
        }
        expect_cheap({side - 1}, lost_rows, lost, 1, 20000);
    }
}

TEST_F(WhatIf, ABridgeBetweenGiantsCostsNeitherSide) {
    constexpr std::int64_t side = 200;
    build_grid(side, true);
    for (const auto& [u, v] : IntRows(rows))
        rows.emplace_back(-1 - u, -1 - v);
    rows.emplace_back(-1, 0);
    graph = build(store, rows);
    expect_cheap({side * side - 1}, {{-1, 0}}, {}, side * side, 4 * side);
}

TEST_F(WhatIf, ManyRootsShareTheirWalks) {
    constexpr std::int64_t last = 20000;
    Keys roots;
    for (std::int64_t i = 0; i < last; ++i)
        rows.emplace_back(i, i + 1);
    for (std::int64_t i = 0; i < last / 4; ++i)
        roots.insert(i);
    graph = build(store, rows);
    expect_cheap(roots, {{8999, 9000}}, {}, last + 1 - 9000, 100 * roots.size());
}

TEST_F(WhatIf, LongSearchesCanBeCancelled) {
    struct Cancelled {};
    constexpr std::int64_t length = 100000;
    for (std::int64_t i = 0; i < length; ++i)
        rows.emplace_back(i, (i + 1) % length);
    graph = build(store, rows, {.two_edge = false});
    const graph::Loss loss = loss_of({}, {0});
    const graph::CutOff everything(loss, ids({0}));

    const store::Host host = store::host;
    store::host.poll = [] { throw Cancelled(); };
    EXPECT_THROW(graph::still_connected(loss, id(1), id(2)), Cancelled);
    EXPECT_THROW(graph::is_articulation_point(*graph, id(0)), Cancelled);
    EXPECT_THROW(graph::ArticulationSearch(*graph).next(), Cancelled);
    EXPECT_THROW(listed(everything), Cancelled);
    store::host = host;
}

TEST_F(WhatIf, AChainOfAMillionIsSearchedOnceAndWithoutRecursion) {
    constexpr std::int64_t last = 1000000;
    for (std::int64_t i = 0; i < last; ++i)
        rows.emplace_back(i, i + 1);
    graph = build(store, rows);
    const std::uint64_t before = store::steps_taken;
    EXPECT_EQ(listed(graph::ArticulationSearch(*graph)).size(), last - 1);
    EXPECT_LE(store::steps_taken - before, 10 * last);
}

}  // namespace
}  // namespace dnd::test
