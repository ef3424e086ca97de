// Particular graphs. Costs are counted in the engine's steps, never timed.
#include <algorithm>

#include "graph/changes.h"
#include "unit/expect_graph.h"

namespace dnd::test {
namespace {

IntRows chain(std::int64_t length) {
    IntRows rows;
    for (std::int64_t i = 0; i < length; ++i)
        rows.emplace_back(i, i + 1);
    return rows;
}

template <typename Work>
std::uint64_t steps_of(Work work) {
    const std::uint64_t before = store::steps_taken;
    work();
    return store::steps_taken - before;
}

class Shapes : public testing::Test {
protected:
    VertexId id(std::int64_t key) const { return id_of(*graph, key); }
    bool two_edge_connected(std::int64_t u, std::int64_t v) const {
        return graph->tree().two_edge_components().same(id(u), id(v));
    }
    void add(const IntRows& rows) {
        for (const auto& row : rows)
            graph->add_row(edge_of(row));
    }

    HeapStore store;
    std::unique_ptr<Graph> graph = std::make_unique<Graph>(store.chain);
};

// The paper's lemma says that the component survives.
TEST_F(Shapes, DeletingATreeEdgeWithTwoReplacementsCanSplitAComponent) {
    add({{1, 2}, {1, 4}, {1, 5}, {2, 3}, {4, 3}, {5, 3}});
    ASSERT_NE(graph->tree().forest().lower_end(id(1), id(2)), VertexId::none);
    ASSERT_TRUE(two_edge_connected(1, 2));

    graph->remove_row(edge(1, 2));
    EXPECT_TRUE(graph->tree().is_bridge(id(2), id(3)));
    EXPECT_FALSE(two_edge_connected(1, 2));
    EXPECT_TRUE(two_edge_connected(1, 3));
}

TEST_F(Shapes, ARingOfAMillionNeedsNoRecursion) {
    IntRows rows = chain(1000000);
    rows.emplace_back(1000000, 0);
    graph = build(store, rows);
    EXPECT_EQ(graph->tree().two_edge_components().count(), 1U);
    graph->remove_row(edge(0, 1));
    EXPECT_EQ(graph->tree().two_edge_components().count(), 1000001U);
    graph->add_row(edge(0, 1));
    EXPECT_NO_THROW(verify(*graph, rows));
}

TEST_F(Shapes, AChainGrowsAtItsEndInConstantTime) {
    const IntRows rows = chain(100000);
    EXPECT_LT(steps_of([&] { add(rows); }), 10 * rows.size());
    EXPECT_NO_THROW(verify(*graph, rows));

    graph::VertexList path;
    graph->tree().path(id(99990), id(5), path);
    EXPECT_EQ(path.size(), 99986U);
    EXPECT_EQ(path.front(), id(99990));
    EXPECT_EQ(path.back(), id(5));
}

TEST_F(Shapes, AHubLosesANeighbourWithoutScanningTheOthers) {
    IntRows rows;
    for (std::int64_t i = 1; i <= 100000; ++i) {
        rows.emplace_back(0, i);
        if (i % 2 == 0)
            rows.emplace_back(i - 1, i);
    }
    graph = build(store, rows);
    const std::uint64_t steps = steps_of([&] {
        for (const auto& row : rows)
            graph->remove_row(edge_of(row));
    });
    EXPECT_LT(steps, 50 * rows.size());
    EXPECT_EQ(graph->keys().size(), 0U);
}

TEST_F(Shapes, BothSidesOfACutKnowTheirSmallestKey) {
    std::mt19937_64 random = seeded_random();
    std::vector<std::int64_t> keys(3000);
    std::iota(keys.begin(), keys.end(), 0);
    std::shuffle(keys.begin(), keys.end(), random);
    IntRows rows;
    for (std::size_t i = 1; i < keys.size(); ++i)
        rows.emplace_back(keys[i - 1], keys[i]);
    graph = build(store, rows);
    while (rows.size() > 2900) {
        std::swap(rows[random() % rows.size()], rows.back());
        graph->remove_row(edge_of(rows.back()));
        rows.pop_back();
        ASSERT_NO_THROW(verify(*graph, rows));
    }
}

TEST_F(Shapes, ASlidingWindowKeepsItsIdsCheapAndItsMemoryFlat) {
    constexpr std::int64_t window = 20000;
    constexpr std::int64_t hub = 1LL << 40;
    const auto slide = [&](std::int64_t from, std::int64_t to) {
        for (std::int64_t i = from; i < to; ++i) {
            graph->add_row(edge(i, hub));
            if (i < window)
                continue;
            graph->remove_row(edge(i - window, hub));
            ASSERT_EQ(graph->tree().components().smallest(id(hub)), id(i - window + 1));
        }
    };
    slide(0, 2 * window);
    const std::size_t bytes = store.chain.bytes();
    EXPECT_LT(steps_of([&] { slide(2 * window, 10 * window); }), 20U * 8 * window);
    EXPECT_LT(store.chain.bytes(), bytes + bytes / 4);  // some buckets overflow by chance
}

// Every third vertex of the ring also gets a leaf, so that small and large tables mix.
TEST_F(Shapes, ABuildTakesAtMost96BytesAVertexAnd32AnEdge) {
    constexpr std::int64_t ring = 12000;
    for (std::int64_t reach = 1; reach <= 13; ++reach) {
        IntRows rows;
        for (std::int64_t i = 0; i < ring; ++i) {
            for (std::int64_t ahead = 1; ahead <= reach; ++ahead)
                rows.emplace_back(i, (i + ahead) % ring);
            if (i % 3 == 0)
                rows.emplace_back(i, -1 - i);
        }
        graph = build(store, rows);
        ASSERT_TRUE(publish(*graph));
        EXPECT_LE(store.chain.bytes(), 96UL * graph->keys().size() + 32 * rows.size()) << reach;
    }
}

TEST_F(Shapes, TheSpaceOfDepartedTextKeysIsReused) {
    graph = std::make_unique<Graph>(store.chain, graph::Options{graph::KeyKind::bytes});
    const auto row = [](int i) {
        return std::pair(std::string(i % 700, 'k') + std::to_string(100000 + i),
                         std::string("hub"));
    };
    std::size_t bytes = 0;
    for (int i = 0; i < 70000; ++i) {
        graph->add_row(edge_of(row(i)));
        if (i >= 700)
            graph->remove_row(edge_of(row(i - 700)));
        if (i == 7000)
            bytes = store.chain.bytes();
    }
    EXPECT_EQ(store.chain.bytes(), bytes);
}

TEST_F(Shapes, ABatchOfCostlyChangesTurnsIntoABuild) {
    IntRows rows = chain(100000);
    graph = build(store, rows);
    graph::Batch batch(graph::KeyKind::integer);
    for (std::int64_t i = 0; i < 20000; ++i) {
        rows.emplace_back(i % 2 == 0 ? 0 : 100000, -1 - i);
        batch.add({edge_of(rows.back())});
    }
    EXPECT_LT(steps_of([&] { batch.apply_to(graph); }), 200 * rows.size());
    EXPECT_NO_THROW(verify(*graph, rows));
}

TEST_F(Shapes, SerialKeysAreTheirOwnIdsUntilOthersTakeThem) {
    IntRows rows;
    for (std::int64_t key = 20; key > -20; --key) {
        if (key != 0 && key != 1)
            rows.emplace_back(key, -20);
    }
    graph = build(store, rows);
    EXPECT_EQ(id(20), VertexId{41});
    EXPECT_EQ(id(0), VertexId::none);
    EXPECT_EQ(id(1), VertexId::none);
    expect_graph(*graph, rows);

    const IntRows more{{1000, 1001}, {0, 1}, {21, 22}};
    add(more);
    rows.insert(rows.end(), more.begin(), more.end());
    expect_graph(*graph, rows);
}

TEST_F(Shapes, ARemovalThatComesEarlyCancelsItsAddition) {
    graph->remove_row(edge(1, 2));
    EXPECT_TRUE(graph->has_unmatched_removals());
    EXPECT_FALSE(publish(*graph));
    add({{2, 1}, {2, 3}});
    EXPECT_FALSE(graph->has_unmatched_removals());
    expect_graph(*graph, IntRows{{2, 3}});
}

TEST_F(Shapes, TheVerifierNamesTheFirstDifference) {
    add({{1, 2}, {2, 3}});
    const auto complaint = [&](const IntRows& rows) -> std::string {
        try {
            verify(*graph, rows);
        } catch (const graph::Corruption& difference) {
            return difference.what();
        }
        return "";
    };
    EXPECT_EQ(complaint({{1, 2}, {2, 3}, {3, 4}}), "vertex 4 is missing from the index");
    EXPECT_EQ(complaint({{1, 2}, {2, 3}, {3, 1}}),
              "vertex 1 has 1 rows to 3 but the index counts 0");
    EXPECT_EQ(complaint({{1, 2}}), "vertex 2 has a neighbour in the index that no row gives it");
}

TEST(PackedChanges, KeepTheirStoredFormat) {
    graph::Bytes packed;
    pack({edge(-1, 300), true, 2}, graph::KeyKind::integer, packed);
    EXPECT_EQ(graph::view_of(packed), "\x05\x01\xd8\x04");
    packed.clear();
    pack({{graph::Key("ab"), graph::Key("c")}, true}, graph::KeyKind::bytes, packed);
    EXPECT_EQ(graph::view_of(packed), "\001\002ab\001c");

    std::string_view cut_short = graph::view_of(packed).substr(0, 3);
    EXPECT_THROW(unpack(cut_short, graph::KeyKind::bytes), graph::Corruption);
}

}  // namespace
}  // namespace dnd::test
