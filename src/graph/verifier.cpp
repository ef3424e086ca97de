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
      entered_(index_of(graph.keys().last_id()) + 1),
      low_(entered_.size()) {
    rows_.reserve(graph.tree().edge_count());
}

void Verifier::fail(VertexId vertex, const std::string& problem) const {
    std::string buffer;
    throw Corruption("vertex " + describe_(graph_.keys().key(vertex, buffer)) + " " + problem);
}

VertexId Verifier::vertex_of(const HashedKey& key) const {
    const VertexId vertex = graph_.keys().find(key);
    if (vertex != VertexId::none)
        return vertex;
    std::string buffer;
    throw Corruption("vertex " + describe_(key.key(graph_.options().key_kind, buffer)) +
                     " is missing from the index");
}

auto Verifier::number_row() {
    return [this](const HashedKey& source, const HashedKey& target) {
        const VertexId u = vertex_of(source);
        rows_.emplace_back(u, vertex_of(target));
    };
}

void Verifier::add_row(const Edge& edge) {
    store::step();
    queue_.add(graph_.keys(), edge, number_row());
}

void Verifier::compare_rows() {
    const Adjacency& adjacency = graph_.tree().adjacency();
    std::uint64_t edges = 0;
    for (std::uint32_t id = 1; id < entered_.size(); ++id) {
        const VertexId u{id};
        const std::span<VertexId> list = neighbours_[u];
        std::sort(list.begin(), list.end(), [](VertexId a, VertexId b) {
            store::step();
            return a < b;
        });
        std::uint32_t degree = 0;
        for (auto first = list.begin(), end = first; first != list.end(); first = end, ++degree) {
            const VertexId v = *first;
            end = std::find_if(first, list.end(), [&](VertexId other) { return other != v; });
            const std::uint64_t rows = end - first;
            if (u <= v && adjacency.rows(u, v) != rows) {
                std::string buffer;
                fail(u, "has " + std::to_string(rows) + " rows to " +
                            describe_(graph_.keys().key(v, buffer)) + " but the index counts " +
                            std::to_string(adjacency.rows(u, v)));
            }
            if (u < v)
                edges += graph_.options().parallel_edges ? rows : 1;
        }
        if (adjacency.degree(u) != degree)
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
    const DndTree& tree = graph_.tree();
    const Options& options = graph_.options();
    const auto enter = [&](VertexId vertex, VertexId parent) {
        entered_[index_of(vertex)] = low_[index_of(vertex)] = ++clock_;
        frames_.push_back({vertex, parent, 0, false});
        component_.push_back(vertex);
        open_classes_.push_back(vertex);
    };

    enter(root, VertexId::none);
    while (!frames_.empty()) {
        store::step();
        Frame& frame = frames_.back();
        const VertexId x = frame.vertex;
        const VertexId parent = frame.parent;
        std::uint32_t& low = low_[index_of(x)];
        if (frame.next < neighbours_[x].size()) {
            const VertexId y = neighbours_[x][frame.next++];
            if (entered_[index_of(y)] == 0)
                enter(y, x);
            else if (y != parent ||
                     (std::exchange(frame.has_met_parent, true) && options.parallel_edges))
                low = std::min(low, entered_[index_of(y)]);
            continue;
        }
        frames_.pop_back();
        low_[index_of(parent)] = std::min(low_[index_of(parent)], low);
        if (!options.two_edge)
            continue;
        const bool closes_class = low == entered_[index_of(x)];
        if (closes_class)
            compare_set(tree.two_edge_components(), open_classes_, x, "2-edge-connected component");
        if (x != root && tree.is_bridge(x, parent) != closes_class)
            fail(x, closes_class ? "has a bridge that the index misses" : "has a false bridge");
        bridges_ += x != root && closes_class ? 1 : 0;
    }
    compare_set(tree.components(), component_, root, "component");
    ++components_;
}

void Verifier::finish() {
    queue_.flush(graph_.keys(), number_row());
    neighbours_ = GroupedRows(std::move(rows_), entered_.size());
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
