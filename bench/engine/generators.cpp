#include "engine/generators.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <stdexcept>

namespace dnd::bench {

namespace {

using Random = std::mt19937_64;

EdgeList power_law(std::size_t count, Random& random) {
    std::vector<Row> rows{{1, 2}};
    rows.reserve(count);
    Vertex newest = 2;
    while (rows.size() < count) {
        ++newest;
        const std::size_t older = rows.size();
        for (std::size_t left = 1 + random() % 9; left > 0 && rows.size() < count; --left) {
            const Row drawn = rows[random() % older];
            const Vertex target = random() % 2 == 0 ? drawn.u : drawn.v;
            const Rows own = Rows(rows).subspan(older);
            if (std::none_of(own.begin(), own.end(), [&](Row row) { return row.v == target; }))
                rows.push_back({newest, target});
        }
    }
    EdgeList graph = numbered_vertices("power-law", newest);
    graph.rows = std::move(rows);
    return graph;
}

EdgeList grid(std::size_t count, Random& random) {
    constexpr unsigned percent_kept = 70;
    const auto side = static_cast<Vertex>(std::sqrt(count * 50 / percent_kept)) + 2;
    EdgeList graph = numbered_vertices("grid", side * side);
    for (Vertex v = 1; v <= side * side; ++v) {
        if (v % side != 0 && random() % 100 < percent_kept)
            graph.rows.push_back({v, v + 1});
        if (v + side <= side * side && random() % 100 < percent_kept)
            graph.rows.push_back({v, v + side});
    }
    return graph;
}

EdgeList messages(std::size_t count, Random& random) {
    EdgeList graph = numbered_vertices("messages", static_cast<Vertex>(count / 10 + 2));
    const auto skewed = [&] {
        const double share = std::ldexp(static_cast<double>(random() >> 32), -32);
        return 1 + static_cast<Vertex>(share * share * share * graph.vertices());
    };
    for (std::size_t i = 0; i < count; ++i) {
        graph.rows.push_back({skewed(), skewed()});
        graph.times.push_back(static_cast<std::int64_t>(i));
    }
    return graph;
}

}  // namespace

EdgeList numbered_vertices(std::string name, Vertex count) {
    EdgeList graph;
    graph.name = std::move(name);
    graph.keys.resize(count + 1);
    std::iota(graph.keys.begin(), graph.keys.end(), 0);
    return graph;
}

EdgeList generate(std::string_view kind, std::size_t rows) {
    Random random(rows);
    if (kind == "power-law")
        return power_law(rows, random);
    if (kind == "grid")
        return grid(rows, random);
    if (kind == "messages")
        return messages(rows, random);
    throw std::runtime_error("the kinds of graph are power-law, grid and messages");
}

}  // namespace dnd::bench
