// Connectivity by its definition, for small graphs: an edge is a bridge if its
// ends are apart without it. It shares no code with the index.
#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <numeric>
#include <set>
#include <utility>
#include <vector>

namespace dnd::test {

template <typename Vertex>
struct Oracle {
    using Row = std::pair<Vertex, Vertex>;

    // Each maps a vertex to the smallest vertex of its component.
    std::map<Vertex, Vertex> component;
    std::map<Vertex, Vertex> two_edge_component;
    std::set<Row> bridges;  // smaller end first

    Oracle(std::vector<Row> rows, bool parallel_edges) {
        std::set<Vertex> named;
        for (Row& row : rows) {
            if (row.second < row.first)
                std::swap(row.first, row.second);
            named.insert({row.first, row.second});
        }
        if (!parallel_edges) {
            std::sort(rows.begin(), rows.end());
            rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
        }
        const std::vector<Vertex> vertices(named.begin(), named.end());
        const auto rank = [&](const Vertex& vertex) -> std::size_t {
            return std::lower_bound(vertices.begin(), vertices.end(), vertex) - vertices.begin();
        };
        Edges edges;
        for (const Row& row : rows)
            edges.emplace_back(rank(row.first), rank(row.second));

        Edges on_cycles;
        for (std::size_t i = 0; i < edges.size(); ++i) {
            const auto without = leaders(vertices.size(), edges, i);
            if (without[edges[i].first] == without[edges[i].second])
                on_cycles.push_back(edges[i]);
            else
                bridges.insert(rows[i]);
        }
        const auto by_any = leaders(vertices.size(), edges, edges.size());
        const auto by_cycles = leaders(vertices.size(), on_cycles, on_cycles.size());
        for (std::size_t i = 0; i < vertices.size(); ++i) {
            component[vertices[i]] = vertices[by_any[i]];
            two_edge_component[vertices[i]] = vertices[by_cycles[i]];
        }
    }

private:
    using Edges = std::vector<std::pair<std::size_t, std::size_t>>;

    static std::vector<std::size_t> leaders(std::size_t count, const Edges& edges,
                                            std::size_t skipped) {
        std::vector<std::size_t> leader(count);
        std::iota(leader.begin(), leader.end(), 0);
        const auto find = [&](std::size_t x) {
            while (leader[x] != x)
                x = leader[x] = leader[leader[x]];
            return x;
        };
        for (std::size_t i = 0; i < edges.size(); ++i) {
            const std::size_t a = find(edges[i].first);
            const std::size_t b = find(edges[i].second);
            if (i != skipped)
                leader[std::max(a, b)] = std::min(a, b);
        }
        for (std::size_t x = 0; x < count; ++x)
            leader[x] = find(x);
        return leader;
    }
};

}  // namespace dnd::test
