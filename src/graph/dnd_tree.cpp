#include "graph/dnd_tree.h"

#include <optional>
#include <utility>

namespace dnd::graph {

DndTree::DndTree(store::Fork& fork, unsigned first_array, State& state, const Options& options,
                 const KeyDictionary& keys)
    : state_(state),
      options_(options),
      adjacency_(fork, first_array, state.adjacency),
      forest_(fork, first_array + Adjacency::arrays, state.forest, adjacency_),
      components_(fork, first_array + Adjacency::arrays + IdTree::arrays, state.components, keys),
      labels_(fork, first_array + arrays - CoverLabels::arrays, state.labels, options, keys,
              adjacency_, forest_) {}

void DndTree::add_vertex(VertexId vertex) {
    adjacency_.add_vertex(vertex);
    forest_.add_vertex(vertex);
    components_.add_vertex(vertex);
    if (options_.two_edge)
        labels_.classes().add_vertex(vertex);
}

void DndTree::add_row(VertexId u, VertexId v) {
    const std::uint32_t rows = adjacency_.add_row(u, v);
    if (u == v || (rows > 1 && !options_.parallel_edges))
        return;
    ++state_.edges;
    if (rows == 1)
        insert_edge(u, v);
    else if (rows == 2 && options_.two_edge)
        labels_.toggle_doubled(u, v);
}

bool DndTree::remove_row(VertexId u, VertexId v) {
    const auto [rows, label] = adjacency_.remove_row(u, v);
    if (rows == 0 || u == v || (rows > 1 && !options_.parallel_edges))
        return rows != 0;
    --state_.edges;
    if (rows == 1)
        delete_edge(u, v, label);
    else if (rows == 2 && options_.two_edge)
        labels_.toggle_doubled(u, v);
    return true;
}

// The paper's DND-Insert and DND²-Insert.
void DndTree::insert_edge(VertexId u, VertexId v) {
    if (!components_.same(u, v)) {
        if (components_.size(u) > components_.size(v))
            std::swap(u, v);
        forest_.link(u, v);
        components_.unite(u, v);
        return;
    }

    forest_.settle();
    IdTree::Path path;
    forest_.find_path(u, v, path);
    const Label label = options_.two_edge ? labels_.cover(path) : 0;

    const bool u_is_deeper = path.from_u.size() > path.from_v.size();
    const VertexList& deep = u_is_deeper ? path.from_u : path.from_v;
    const std::size_t gap = deep.size() - (u_is_deeper ? path.from_v : path.from_u).size();
    if (gap <= 1) {
        if (options_.two_edge)
            adjacency_.set_label(u, v, label);
        return;
    }

    // The BFS heuristic: the lower half of the gap moves up, below the shallow end.
    const VertexId lower = deep[(gap - 1) / 2];
    if (options_.two_edge)
        adjacency_.set_label(lower, forest_.parent(lower), forest_.node(lower).label);
    forest_.exchange(lower, {deep.front(), u_is_deeper ? v : u}, label, components_.size(u));
}

// The paper's DND-Delete. In place of its DND²-Delete, which takes out and puts
// back every edge that covers a tree edge, one replacement is enough.
void DndTree::delete_edge(VertexId u, VertexId v, Label label) {
    if (forest_.lower_end(u, v) != VertexId::none) {
        const std::uint32_t tree_size = components_.size(u);
        const VertexId lower = forest_.smaller_side_down(u, v, tree_size);
        label = forest_.node(lower).label;

        VertexList side;
        std::optional<IdTree::Replacement> edge;
        if (options_.two_edge && label == 0)
            forest_.list_subtree(lower, side);
        else
            edge = forest_.find_replacement(lower, options_.two_edge, side);
        if (!edge) {
            forest_.cut(lower);
            components_.split_off({side.data(), side.size()});
            return;
        }
        const Label its_label =
            options_.two_edge ? adjacency_.label(edge->inside, edge->outside) : 0;
        forest_.exchange(lower, *edge, its_label, tree_size);
    }
    if (options_.two_edge)
        labels_.uncover(u, v, label);
}

void DndTree::path(VertexId u, VertexId v, VertexList& vertices) const {
    IdTree::Path path;
    forest_.find_path(u, v, path);
    vertices = std::move(path.from_u);
    vertices.push_back(path.top);
    vertices.insert(vertices.end(), path.from_v.rbegin(), path.from_v.rend());
}

void DndTree::check(VertexId vertex) const {
    forest_.check(vertex);
    components_.check(vertex);
    const VertexId parent = forest_.parent(vertex);
    if (parent != VertexId::none && !components_.same(vertex, parent))
        throw Corruption("is in another set than its parent");
    if (options_.two_edge)
        labels_.check(vertex);
}

}  // namespace dnd::graph
