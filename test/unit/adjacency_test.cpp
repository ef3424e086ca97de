// Neighbour tables against a map, at every size from one slot to thousands.
#include "graph/adjacency.h"

#include "unit/expect_graph.h"

namespace dnd::test {
namespace {

using graph::Adjacency;
using graph::Label;

class Neighbours : public testing::Test {
protected:
    static constexpr std::uint32_t vertices = 20000;

    Neighbours() { adjacency.add_vertex(VertexId{vertices}); }

    std::vector<VertexId> in_slot_order(VertexId vertex) const {
        std::vector<VertexId> listed;
        adjacency.each_neighbour(vertex, [&](VertexId other) { listed.push_back(other); });
        return listed;
    }

    std::mt19937_64 random = seeded_random();
    HeapStore store;
    store::Fork fork{store.chain};
    Adjacency::State state{};
    Adjacency adjacency{fork, 0, state};
};

TEST_F(Neighbours, KeepTheirLabelsAsATableGrowsAndShrinks) {
    const VertexId hub{vertices};
    std::map<VertexId, Label> labels;
    for (const std::size_t goal : {9, 0, 40, 3, 5000, 0, 300, 0}) {
        while (labels.size() != goal) {
            const VertexId other{static_cast<std::uint32_t>(1 + random() % (vertices - 1))};
            const auto next = labels.lower_bound(other);
            const bool grows = (random() % 3 != 0) == (labels.size() < goal);
            if (grows && !labels.contains(other)) {
                ASSERT_EQ(adjacency.edit_rows(hub, other), nullptr);
                adjacency.add_edge(other, hub) = labels[other] = static_cast<Label>(random());
            } else if (!grows && next != labels.end()) {
                ASSERT_EQ(adjacency.remove_edge(hub, next->first), next->second);
                labels.erase(next);
            }
            ASSERT_EQ(adjacency.degree(hub), labels.size());
        }
        const std::vector<VertexId> listed = in_slot_order(hub);
        ASSERT_EQ(listed.size(), labels.size());
        for (const VertexId other : listed)
            ASSERT_EQ(adjacency.label(hub, other), labels.at(other));
    }
}

TEST_F(Neighbours, DoNotClusterWhenTheyLeaveInSlotOrder) {
    const VertexId hub{1};
    for (std::uint32_t id = 2; id <= vertices; ++id)
        adjacency.add_edge(hub, VertexId{id});
    const std::uint64_t before = store::steps_taken;
    for (const VertexId other : in_slot_order(hub))
        adjacency.remove_edge(hub, other);
    EXPECT_LT(store::steps_taken - before, 5 * vertices);
}

TEST_F(Neighbours, MatchAlikeOnEveryProcessor) {
    std::array<graph::Slot, graph::bucket_size> bucket{};
    const auto draw = [&] { return static_cast<std::uint32_t>(random() % 4 << 30); };
    for (int round = 0; round < 1000; ++round) {
        for (graph::Slot& slot : bucket)
            slot = {VertexId{draw()}, draw()};
        const VertexId wanted{draw()};
        ASSERT_EQ(match(bucket.data(), wanted), match_portably(bucket.data(), wanted));
    }
}

// A hash that takes strides badly would pile these into few buckets.
TEST(NeighbourTable, SpreadsIdsOfAnyStride) {
    for (const std::uint32_t capacity : {1536U, 2048U}) {
        const graph::NeighbourTable table{0, capacity};
        for (std::uint32_t stride = 1; stride <= 20000; ++stride) {
            std::vector<int> loads(capacity / graph::bucket_size);
            for (std::uint32_t i = 1; i <= 1000; ++i)
                ++loads[table.home_of(VertexId{i * stride}) / graph::bucket_size];
            ASSERT_LE(*std::max_element(loads.begin(), loads.end()), 40) << "stride " << stride;
        }
    }
}

}  // namespace
}  // namespace dnd::test
