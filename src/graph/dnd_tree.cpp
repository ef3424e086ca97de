#include "graph/dnd_tree.h"

#include <algorithm>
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
    std::uint32_t* rows = adjacency_.edit_rows(u, v);
    if (rows == nullptr) {
        insert_edge(u, v);
        return;
    }
    if (++*rows == 0)
        throw store::SizeLimitPassed(Adjacency::too_many_rows);
    if (u == v || !options_.parallel_edges)
        return;
    ++state_.edges;
    if (options_.two_edge && *rows == 2)
        labels_.toggle_doubled(u, v);
}

bool DndTree::remove_row(VertexId u, VertexId v) {
    std::uint32_t* rows = adjacency_.edit_rows(u, v);
    if (rows == nullptr)
        return false;
    if (*rows == 1) {
        delete_edge(u, v);
        return true;
    }
    --*rows;
    if (u == v || !options_.parallel_edges)
        return true;
    --state_.edges;
    if (options_.two_edge && *rows == 1)
        labels_.toggle_doubled(u, v);
    return true;
}

// These cache misses can then overlap with those of the neighbour tables.
[[gnu::always_inline]] inline void DndTree::prefetch(VertexId u, VertexId v) const {
    if (!adjacency_.outgrows_cache())
        return;
    forest_.prefetch(u);
    forest_.prefetch(v);
    components_.prefetch(u);
    components_.prefetch(v);
}

// The paper's DND-Insert and DND²-Insert.
void DndTree::insert_edge(VertexId u, VertexId v) {
    prefetch(u, v);
    Label& label = adjacency_.add_edge(u, v);
    if (u == v)
        return;
    ++state_.edges;
    if (!components_.same(u, v)) {
        if (components_.size(u) > components_.size(v))
            std::swap(u, v);
        forest_.link(u, v);
        components_.unite(u, v);
        return;
    }

    forest_.settle();
    IdTree::Legs legs;
    if (options_.two_edge) {
        const CoverLabels::Cycle cycle = labels_.cover(u, v);
        label = cycle.label;
        legs = cycle.legs;
    } else {
        forest_.walk_path(u, v, [&](VertexId /*lower*/, bool from_u) { legs.count(from_u); });
    }

    // The BFS heuristic: the lower half of the gap moves up, below the shallow end.
    // That walks the cycle again, so on a long one a small gap is not worth it.
    const std::uint32_t shallow = std::min(legs.from_u, legs.from_v);
    const std::uint32_t gap = legs.from_u + legs.from_v - 2 * shallow;
    if (gap <= 1 + shallow / 4)
        return;
    if (legs.from_u < legs.from_v)
        std::swap(u, v);
    VertexId lower = u;
    for (std::uint32_t steps = (gap - 1) / 2; steps > 0; --steps) {
        store::step();
        lower = forest_.parent(lower);
    }
    if (options_.two_edge)
        adjacency_.edit_label(lower, forest_.parent(lower)) = forest_.node(lower).label;
    forest_.exchange(lower, {u, v}, label, components_.size(u));
}

// The paper's DND-Delete. In place of its DND²-Delete, which takes out and puts
// back every edge that covers a tree edge, one replacement is enough.
void DndTree::delete_edge(VertexId u, VertexId v) {
    prefetch(u, v);
    Label label = adjacency_.remove_edge(u, v);
    if (u == v)
        return;
    --state_.edges;
    if (forest_.lower_end(u, v) != VertexId::none) {
        const std::uint32_t tree_size = components_.size(u);
        const VertexId lower = forest_.smaller_side_down(u, v, tree_size);
        label = forest_.node(lower).label;

        VertexList side;
        std::optional<IdTree::Replacement> edge;
        if (options_.two_edge ? label == 0 : adjacency_.degree(lower) == 0)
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
    VertexList from_v;
    vertices.clear();
    const VertexId top = forest_.walk_path(
        u, v, [&](VertexId lower, bool from_u) { (from_u ? vertices : from_v).push_back(lower); });
    vertices.push_back(top);
    vertices.insert(vertices.end(), from_v.rbegin(), from_v.rend());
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
