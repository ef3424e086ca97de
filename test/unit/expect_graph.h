// What the engine's tests have in common: seeds, and comparison with the oracle.
#pragma once

#include <gtest/gtest.h>

#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "graph/builder.h"
#include "graph/graph.h"
#include "graph/verifier.h"
#include "support/heap_memory.h"
#include "support/oracle.h"

namespace dnd::test {

using graph::Graph;
using graph::VertexId;

template <typename K>
using Rows = std::vector<std::pair<K, K>>;
using IntRows = Rows<std::int64_t>;

// Set SEED to repeat a run.
inline std::mt19937_64 seeded_random() {
    const char* given = std::getenv("SEED");
    const std::uint64_t seed = given != nullptr ? std::stoull(given) : std::random_device()();
    std::cout << "SEED=" << seed << '\n';
    return std::mt19937_64(seed);
}

template <typename K>
graph::Edge edge_of(const std::pair<K, K>& row) {
    return {graph::Key(row.first), graph::Key(row.second)};
}

inline graph::Edge edge(std::int64_t u, std::int64_t v) {
    return {graph::Key(u), graph::Key(v)};
}

template <typename K>
VertexId id_of(const Graph& graph, const K& key) {
    return graph.keys().find(graph::Key(key));
}

template <typename K>
std::unique_ptr<Graph> build(HeapStore& store, const Rows<K>& rows,
                             const graph::Options& options = {}) {
    graph::Builder builder(store.chain, options);
    for (const auto& row : rows)
        builder.add_row(edge_of(row));
    return builder.finish();
}

inline bool publish(Graph& graph) {
    return graph.publish(graph.fork().chain().current_serial(), {});
}

// Throws if an invariant is broken.
template <typename K>
void verify(const Graph& graph, const Rows<K>& rows) {
    graph::Verifier verifier(graph,
                             [](const graph::Key& key) { return std::to_string(key.integer()); });
    for (const auto& row : rows)
        verifier.add_row(edge_of(row));
    verifier.finish();
}

template <typename K>
void expect_sets(const Graph& graph, const graph::DsTree& sets, const std::map<K, K>& smallest) {
    std::map<K, std::set<VertexId>> members;
    for (const auto& [key, id] : smallest)
        members[id].insert(id_of(graph, key));
    ASSERT_EQ(sets.count(), members.size());
    for (const auto& [key, id] : smallest) {
        const VertexId vertex = id_of(graph, key);
        ASSERT_EQ(sets.smallest(vertex), id_of(graph, id)) << key;
        ASSERT_EQ(sets.size(vertex), members[id].size()) << key;
        for (const auto& [other, expected] : members)
            ASSERT_EQ(sets.same(vertex, *expected.begin()), other == id) << key;
    }
    for (const auto& [id, expected] : members) {
        std::set<VertexId> listed;
        for (std::uint32_t i = 0; i < expected.size(); ++i)
            listed.insert(sets.member(id_of(graph, id), i));
        ASSERT_EQ(listed, expected) << id;
    }
}

template <typename K>
void expect_graph(const Graph& graph, const Rows<K>& rows) {
    ASSERT_NO_THROW(verify(graph, rows));
    const Oracle<K> oracle(rows, graph.options().parallel_edges);
    ASSERT_EQ(graph.keys().size(), oracle.component.size());
    expect_sets(graph, graph.tree().components(), oracle.component);
    if (!graph.options().two_edge)
        return;
    expect_sets(graph, graph.tree().two_edge_components(), oracle.two_edge_component);
    for (const auto& [u, v] : rows) {
        ASSERT_EQ(graph.tree().is_bridge(id_of(graph, u), id_of(graph, v)),
                  oracle.bridges.contains(std::minmax(u, v)))
            << u << " " << v;
    }
}

}  // namespace dnd::test
