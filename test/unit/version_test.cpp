// Versions, forks and the return of their pages.
#include <map>

#include "graph/changes.h"
#include "unit/expect_graph.h"

namespace dnd::test {
namespace {

class Versions : public testing::Test {
protected:
    Versions() {
        for (int i = 0; i < 6000; ++i)
            rows.emplace_back(random() % 5000, random() % 5000);
        publish(*build(store, rows));
    }
    ~Versions() override { store::host = {}; }

    std::unique_ptr<Graph> attach() {
        auto graph = std::make_unique<Graph>(store.chain);
        EXPECT_TRUE(graph->attach());
        return graph;
    }

    void replace_some(Graph& graph, IntRows& its_rows, int count) {
        for (int i = 0; i < count; ++i) {
            auto& row = its_rows[random() % its_rows.size()];
            graph.remove_row(edge_of(row));
            row = {random() % 5000, random() % 5000};
            graph.add_row(edge_of(row));
        }
    }

    // Repeats an update with a fault that comes later each time, until it gets through.
    template <typename Fault, typename Inject>
    void survive(int changes, Inject inject) {
        const std::size_t bytes = store.chain.bytes();
        IntRows after = rows;
        graph::Batch batch(graph::KeyKind::integer);
        for (int i = 0; i < changes; ++i) {
            batch.add({edge_of(after[i]), true});
            after[i] = {random() % 6000, random() % 6000};
            batch.add({edge_of(after[i]), false});
        }
        for (int delay = 0;; ++delay) {
            auto graph = attach();
            inject(delay);
            try {
                batch.apply_to(graph);
                publish(*graph);
                store::host = {};
                ASSERT_GT(delay, 0) << "the fault never struck";
                break;
            } catch (const Fault&) {
                store::host = {};
            }
            graph.reset();
            ASSERT_EQ(store.chain.bytes(), bytes) << "delay " << delay;
            ASSERT_NO_THROW(verify(*attach(), rows)) << "delay " << delay;
        }
        rows = after;
        EXPECT_NO_THROW(verify(*attach(), rows));
    }

    std::mt19937_64 random = seeded_random();
    HeapStore store;
    IntRows rows;
};

TEST_F(Versions, OldVersionsAndForksStayAsTheyAre) {
    std::vector<std::pair<std::unique_ptr<Graph>, IntRows>> held;
    for (int round = 0; round < 100; ++round) {
        held.emplace_back(attach(), rows);
        if (random() % 2 == 0)
            replace_some(*held.back().first, held.back().second, 5);

        auto writer = random() % 10 == 0 ? build(store, rows) : attach();
        replace_some(*writer, rows, 1 << random() % 7);
        ASSERT_TRUE(publish(*writer));

        if (held.size() > 6) {
            const auto leaving = held.begin() + static_cast<int>(random() % held.size());
            ASSERT_NO_THROW(verify(*leaving->first, leaving->second)) << "round " << round;
            held.erase(leaving);
        }
    }
    held.clear();
    store.evict();
    EXPECT_EQ(store.pool.usage().used_bytes, 0U);
    EXPECT_LE(store.pool.usage().reserved_bytes, 2U << 20);
}

TEST_F(Versions, TheLoserOfARaceKeepsItsFork) {
    const auto winner = attach();
    const auto loser = attach();
    IntRows losers_rows = rows;
    replace_some(*winner, rows, 10);
    replace_some(*loser, losers_rows, 10);

    EXPECT_TRUE(winner->publish(winner->fork().base(), {}));
    EXPECT_FALSE(loser->publish(loser->fork().base(), {}));
    EXPECT_FALSE(publish(*loser));
    EXPECT_NO_THROW(verify(*loser, losers_rows));
    EXPECT_NO_THROW(verify(*attach(), rows));
}

TEST_F(Versions, AnIdleReaderCostsAtMostOneMoreCopy) {
    const auto idle = attach();
    const std::size_t before = store.chain.bytes();
    const auto writer = attach();
    for (int i = 0; i < 3000; ++i) {
        replace_some(*writer, rows, 1);
        ASSERT_TRUE(publish(*writer));
    }
    const std::size_t with_reader = store.chain.bytes();
    idle->release();
    EXPECT_LE(with_reader - store.chain.bytes(), before);
}

TEST_F(Versions, RecentOnesAreKeptWithinABudgetAndFoundByRank) {
    constexpr std::size_t budget = 1 << 20;
    std::map<std::uint64_t, IntRows> by_rank;
    const auto writer = attach();
    const std::size_t alone = store.chain.bytes();
    for (std::uint64_t rank = 10; rank <= 1000; rank += 10) {
        replace_some(*writer, rows, 1);
        ASSERT_TRUE(writer->publish(writer->fork().base(), {}, rank, budget));
        by_rank[rank] = rows;
        ASSERT_LE(store.chain.kept_bytes(), budget);
    }
    EXPECT_GT(store.chain.bytes(), alone + budget / 2);

    Graph reader(store.chain);
    for (const auto& [asked, found] : {std::pair(5000, 1000), {990, 990}, {974, 970}, {978, 980}}) {
        ASSERT_TRUE(reader.attach(store.chain.pin_nearest(asked)));
        EXPECT_NO_THROW(verify(reader, by_rank[found])) << asked;
    }
    store.chain.retire(0);
    EXPECT_NO_THROW(verify(reader, by_rank[980]));
    reader.release();
    EXPECT_LT(store.chain.bytes(), alone + budget / 8);
}

TEST_F(Versions, KeepTheCallersNote) {
    const Graph::Note written(1500, 42);
    const auto writer = attach();
    ASSERT_TRUE(writer->publish(writer->fork().base(), {written.data(), written.size()}));
    Graph::Note read;
    attach()->read_note(read);
    EXPECT_EQ(read, written);
}

// 30 changes are applied one by one, and 4000 by a build.
TEST_F(Versions, SurviveRunningOutOfPagesAtAnyPoint) {
    for (const int changes : {30, 4000}) {
        const std::size_t used = store.pool.usage().used_bytes;
        survive<store::MemoryLimitReached>(
            changes, [&](int pages) { store.memory.limit = used + pages * store::page_size; });
    }
}

int countdown = 0;

TEST_F(Versions, SurviveRunningOutOfScratchMemoryAtAnyPoint) {
    for (const int changes : {30, 4000}) {
        survive<std::bad_alloc>(changes, [](int allocations) {
            countdown = allocations;
            store::host.allocate = [](std::size_t bytes) {
                return countdown-- > 0 ? std::malloc(bytes) : nullptr;
            };
        });
    }
}

TEST_F(Versions, SurviveACancelAtAnyPoint) {
    struct Cancel {};
    for (const int changes : {1000, 4000}) {
        survive<Cancel>(changes, [](int polls) {
            countdown = polls;
            store::host.poll = [] {
                if (countdown-- == 0)
                    throw Cancel();
            };
        });
    }
}

}  // namespace
}  // namespace dnd::test
