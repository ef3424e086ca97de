// The dictionary against std::map, and the ways in which a build numbers its keys.
#include <algorithm>
#include <limits>
#include <map>

#include "unit/expect_graph.h"

namespace dnd::test {
namespace {

using graph::Key;

// Keys come and go while the dictionary grows, shrinks and grows again.
template <typename Draw>
void compare_with_map(graph::KeyKind kind, std::mt19937_64& random, Draw draw) {
    HeapStore store;
    store::Fork fork(store.chain);
    graph::KeyDictionary::State state{};
    const graph::Options options{.key_kind = kind, .seed = random()};
    graph::KeyDictionary keys(fork, 0, state, options);
    std::map<decltype(draw()), VertexId> expected;
    std::size_t most = 0;
    for (const unsigned percent_added : {80U, 25U, 70U}) {
        for (int i = 0; i < 40000; ++i) {
            const auto key = draw();
            const auto place = expected.lower_bound(key);
            const bool is_known = place != expected.end() && place->first == key;
            ASSERT_EQ(keys.find(Key(key)), is_known ? place->second : VertexId::none);
            if (random() % 100 >= percent_added && place != expected.end()) {
                keys.remove(place->second);
                expected.erase(place);
            } else if (!is_known) {
                expected.emplace(key, keys.add(keys.hashed(Key(key))));
            }
            most = std::max(most, expected.size());
        }
        ASSERT_EQ(keys.size(), expected.size());
        ASSERT_EQ(index_of(keys.last_id()), most);
        VertexId previous = VertexId::none;
        std::string buffer;
        for (const auto& [key, vertex] : expected) {
            ASSERT_EQ(keys.find(Key(key)), vertex);
            ASSERT_EQ(keys.key(vertex, buffer), Key(key));
            ASSERT_TRUE(previous == VertexId::none ||
                        (keys.less(previous, vertex) && !keys.less(vertex, previous)));
            previous = vertex;
        }
    }
}

TEST(KeyDictionary, HoldsIntegers) {
    std::mt19937_64 random = seeded_random();
    compare_with_map(graph::KeyKind::integer, random, [&] {
        return static_cast<std::int64_t>(random() % 2 == 0 ? random() : random() % 50000);
    });
}

// Few letters make long common prefixes, and zeros at the end look like padding.
TEST(KeyDictionary, HoldsStringsOfAllLengths) {
    std::mt19937_64 random = seeded_random();
    compare_with_map(graph::KeyKind::bytes, random, [&] {
        std::string key(random() % 50, '\0');
        for (int i = 0; i < 4 && !key.empty(); ++i)
            key[random() % key.size()] = "a\x01\xff"[random() % 3];
        return key;
    });
}

TEST(KeyDictionary, DoesNotMistakeAnOverlongStringForItsStart) {
    HeapStore store;
    const std::string longest(graph::max_key_bytes, 'k');
    const auto graph = build(store, Rows<std::string>{{longest, "x"}}, {graph::KeyKind::bytes});
    EXPECT_NE(id_of(*graph, longest), VertexId::none);
    EXPECT_EQ(id_of(*graph, longest + std::string(1 << 24, 'k')), VertexId::none);
}

TEST(KeyBucket, MatchesAsThePortableCodeDoes) {
    std::mt19937_64 random = seeded_random();
    for (int i = 0; i < 1000; ++i) {
        graph::KeyBucket bucket{.tags = {}, .overflow = 0x01010101, .vertices = {}};
        for (std::uint8_t& tag : bucket.tags)
            tag = random() % 3 * 127 + 1;
        for (const std::uint8_t tag : {0, 1, 128, 255})
            ASSERT_EQ(bucket.match(tag), bucket.match_portably(tag));
    }
}

TEST(RowNumbering, TakesIntegersNearAndFar) {
    constexpr std::int64_t lowest = std::numeric_limits<std::int64_t>::min();
    constexpr std::int64_t highest = std::numeric_limits<std::int64_t>::max();
    IntRows serial;
    IntRows with_gaps;
    for (std::int64_t i = 0; i < 300; ++i) {
        serial.emplace_back(i, i / 3);
        with_gaps.emplace_back(5 * i, 5 * (i / 3));
    }
    IntRows with_outlier = serial;
    with_outlier.insert(with_outlier.begin() + 200, {7, std::int64_t{1} << 40});
    const IntRows around_the_ends{
        {highest, lowest}, {highest - 1, lowest + 1}, {lowest, lowest + 1}};
    for (const IntRows& rows : {serial, with_gaps, with_outlier, around_the_ends, IntRows{}}) {
        HeapStore store;
        expect_graph(*build(store, rows), rows);
    }
}

}  // namespace
}  // namespace dnd::test
