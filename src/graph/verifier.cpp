#include "graph/verifier.h"

#include <algorithm>

namespace dnd::graph {

namespace {

void compare_count(const char* what, std::uint64_t in_index, std::uint64_t in_table) {
    if (in_index != in_table)
        throw Corruption("the index counts " + std::to_string(in_index) + " " + what +
                         " but the rows make " + std::to_string(in_table));
}

}  // namespace

Verifier::Verifier(const Graph& graph, Describe describe)
    : graph_(graph),
      describe_(std::move(describe)),
      neighbours_(index_of(graph.keys().last_id()) + 1),
      entered_(neighbours_.size()),
      low_(neighbours_.size()) {}

void Verifier::fail(VertexId vertex, const std::string& problem) const {
    std::string buffer;
    throw Corruption("vertex " + describe_(graph_.keys().key(vertex, buffer)) + " " + problem);
}

VertexId Verifier::vertex_of(const Key& key) const {
    const VertexId vertex = graph_.keys().find(key);
    std::string buffer;
    if (vertex == VertexId::none || !(graph_.keys().key(vertex, buffer) == key))
        throw Corruption("vertex " + describe_(key) + " is missing from the index");
    return vertex;
}

void Verifier::add_row(const Edge& edge) {
    store::step();
    const VertexId u = vertex_of(edge.source);
    const VertexId v = vertex_of(edge.target);
    neighbours_[index_of(u)].push_back({v, 1});
    if (u != v)
        neighbours_[index_of(v)].push_back({u, 1});
}

// Also merges each vertex's parallel rows into one neighbour.
void Verifier::compare_rows() {
    const Adjacency& adjacency = graph_.tree().adjacency();
    std::uint64_t edges = 0;
    for (std::uint32_t id = 1; id < neighbours_.size(); ++id) {
        const VertexId u{id};
        auto& list = neighbours_[id];
        std::sort(list.begin(), list.end(), [](const Neighbour& a, const Neighbour& b) {
            store::step();
            return a.vertex < b.vertex;
        });
        std::size_t kept = 0;
        for (const Neighbour& row : list) {
            if (kept > 0 && list[kept - 1].vertex == row.vertex)
                ++list[kept - 1].rows;
            else
                list[kept++] = row;
        }
        list.resize(kept);

        for (const auto& [v, rows] : list) {
            std::string buffer;
            if (adjacency.rows(u, v) != rows)
                fail(u, "has " + std::to_string(rows) + " rows to " +
                            describe_(graph_.keys().key(v, buffer)) + " but the index counts " +
                            std::to_string(adjacency.rows(u, v)));
            if (u < v)
                edges += graph_.options().parallel_edges ? rows : 1;
        }
        if (adjacency.degree(u) != list.size())
            fail(u, "has a neighbour in the index that no row gives it");
    }
    compare_count("edges", graph_.tree().edge_count(), edges);
}

// Pops `first` and everything above it, which must be exactly one of `sets`.
void Verifier::compare_set(const DsTree& sets, store::Vector<VertexId>& stack, VertexId first,
                           const std::string& what) const {
    const VertexId smallest = sets.smallest(first);
    std::uint32_t size = 0;
    for (VertexId vertex = VertexId::none; vertex != first; ++size) {
        store::step();
        vertex = stack.back();
        stack.pop_back();
        if (!sets.same(vertex, first))
            fail(vertex, "is in the wrong " + what);
        if (graph_.keys().less(vertex, smallest))
            fail(vertex, "is smaller than the id of its " + what);
    }
    if (sets.size(first) != size)
        fail(first, "has a " + what + " of the wrong size");
}

void Verifier::search_from(VertexId root) {
    struct Frame {
        VertexId vertex;
        VertexId parent;
        std::uint32_t next;
    };
    const DndTree& tree = graph_.tree();
    const Options& options = graph_.options();
    store::Vector<Frame> frames;
    store::Vector<VertexId> component;
    store::Vector<VertexId> open_classes;
    const auto enter = [&](VertexId vertex, VertexId parent) {
        entered_[index_of(vertex)] = low_[index_of(vertex)] = ++clock_;
        frames.push_back({vertex, parent, 0});
        component.push_back(vertex);
        open_classes.push_back(vertex);
    };

    enter(root, VertexId::none);
    while (!frames.empty()) {
        store::step();
        const auto [x, parent, next] = frames.back();
        std::uint32_t& low = low_[index_of(x)];
        if (next < neighbours_[index_of(x)].size()) {
            ++frames.back().next;
            const auto [y, rows] = neighbours_[index_of(x)][next];
            if (entered_[index_of(y)] == 0)
                enter(y, x);
            else if (y != parent || (rows > 1 && options.parallel_edges))
                low = std::min(low, entered_[index_of(y)]);
            continue;
        }
        frames.pop_back();
        low_[index_of(parent)] = std::min(low_[index_of(parent)], low);
        if (!options.two_edge)
            continue;
        const bool closes_class = low == entered_[index_of(x)];
        if (closes_class)
            compare_set(tree.two_edge_components(), open_classes, x, "2-edge-connected component");
        if (x != root && tree.is_bridge(x, parent) != closes_class)
            fail(x, closes_class ? "has a bridge that the index misses" : "has a false bridge");
        bridges_ += x != root && closes_class ? 1 : 0;
    }
    compare_set(tree.components(), component, root, "component");
    ++components_;
}

void Verifier::finish() {
    if (graph_.has_unmatched_removals())
        throw Corruption("a row was removed that the index never had");
    compare_rows();

    const DndTree& tree = graph_.tree();
    std::uint32_t roots = 0;
    std::uint32_t zero_labels = 0;
    graph_.each_vertex([&](VertexId vertex) {
        try {
            tree.check(vertex);
        } catch (const Corruption& broken) {
            fail(vertex, broken.what());
        }
        if (entered_[index_of(vertex)] == 0)
            search_from(vertex);
        roots += tree.forest().parent(vertex) == VertexId::none ? 1 : 0;
        zero_labels += tree.forest().node(vertex).label == 0 ? 1 : 0;
    });
    compare_count("vertices", graph_.keys().size(), clock_);
    compare_count("components", tree.components().count(), components_);
    compare_count("trees", roots, components_);
    if (graph_.options().two_edge) {
        compare_count("bridges", zero_labels - roots, bridges_);
        compare_count("2-edge-connected components", tree.two_edge_components().count(),
                      components_ + bridges_);
    }
}

}  // namespace dnd::graph
