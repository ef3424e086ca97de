// The cost of finding the entities that change, in the engine's steps. The server's tests check
// the rule against a model.
#include "graph/entities.h"

#include "unit/expect_graph.h"

namespace dnd::test {
namespace {

// Two stars with ids 1 and 2, whose hubs are keys 0 and 1. Even keys belong to the first.
class Entities : public testing::Test {
protected:
    static constexpr std::int64_t size = 20000;

    Entities() {
        IntRows rows;
        for (std::int64_t key = 2; key < size; ++key)
            rows.emplace_back(key % 2, key);
        graph = build(store, rows);
    }

    // Returns the number of rows that change.
    int refresh(std::initializer_list<std::int64_t> touched, std::uint64_t most_steps) const {
        const std::uint64_t before = store::steps_taken;
        graph::TouchedEntities entities(*graph);
        for (const std::int64_t key : touched) {
            entities.touch(id_of(*graph, key));
            if (key < size)
                entities.add_row(id_of(*graph, key), 1 + key % 2);
        }
        EXPECT_TRUE(entities.settle());
        int changes = 0;
        entities.each_change([&](const graph::EntityChange&) { ++changes; });
        EXPECT_LE(store::steps_taken - before, most_steps);
        return changes;
    }

    HeapStore store;
    std::unique_ptr<Graph> graph;
};

TEST_F(Entities, ALeafJoinsOrLeavesWithoutListingTheGiant) {
    graph->add_row(edge(0, size));
    EXPECT_EQ(refresh({0, size}, 50), 1);
    graph->remove_row(edge(1, 3));
    graph->add_row(edge(3, 3));
    EXPECT_EQ(refresh({1, 3}, 50), 1);
}

TEST_F(Entities, GiantsSwapLeavesWithoutListingEither) {
    graph->remove_row(edge(0, 2));
    graph->remove_row(edge(1, 3));
    graph->add_row(edge(1, 2));
    graph->add_row(edge(0, 3));
    EXPECT_EQ(refresh({0, 1, 2, 3}, 100), 2);
}

TEST_F(Entities, AMergeOfGiantsChangesTheYounger) {
    graph->add_row(edge(2, 3));
    EXPECT_EQ(refresh({2, 3}, 10 * size), size / 2);
}

TEST_F(Entities, AnOldVertexWithoutARowIsNoticed) {
    graph::TouchedEntities entities(*graph);
    entities.touch(id_of(*graph, std::int64_t{2}));
    EXPECT_FALSE(entities.settle());
}

}  // namespace
}  // namespace dnd::test
