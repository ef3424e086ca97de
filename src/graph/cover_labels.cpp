#include "graph/cover_labels.h"

#include <array>

#include "graph/piece_search.h"

namespace dnd::graph {

CoverLabels::CoverLabels(store::Fork& fork, unsigned first_array, State& state,
                         const Options& options, const KeyDictionary& keys, Adjacency& adjacency,
                         IdTree& tree)
    : state_(state),
      options_(options),
      adjacency_(adjacency),
      tree_(tree),
      classes_(fork, first_array, state.classes, keys) {}

Label CoverLabels::label_for(std::uint64_t number) const {
    const std::uint64_t choices = (std::uint64_t{1} << options_.label_bits) - 1;
    return 1 + static_cast<Label>((scramble(number ^ options_.seed) >> 32) * choices >> 32);
}

CoverLabels::Cycle CoverLabels::cover(VertexId u, VertexId v) {
    Cycle cycle{label_for(++state_.labels_drawn), {}};
    bool made_a_zero = false;
    VertexList seeds;
    const VertexId top =
        tree_.edit_path(u, v, [&](VertexId lower, IdTree::Node& node, bool from_u) {
            if (node.label == 0)
                seeds.push_back(lower);
            node.label ^= cycle.label;
            made_a_zero |= node.label == 0;
            cycle.legs.count(from_u);
        });
    if (!seeds.empty()) {
        seeds.push_back(top);
        classes_.unite({seeds.data(), seeds.size()});
    }
    if (made_a_zero)
        cycle.label = redraw(u, v, cycle.label);
    return cycle;
}

// Changes the label of non-tree edge u-v by a value that no edge on its cycle has,
// which leaves none of them 0.
Label CoverLabels::redraw(VertexId u, VertexId v, Label label) {
    Label change = 0;
    for (bool taken = true; taken;) {
        change = label_for(++state_.labels_drawn);
        taken = change == label;
        tree_.walk_path(u, v, [&](VertexId lower, bool /*from_u*/) {
            taken |= tree_.node(lower).label == change;
        });
    }
    tree_.edit_path(u, v, [&](VertexId /*lower*/, IdTree::Node& node, bool /*from_u*/) {
        node.label ^= change;
    });
    return label ^ change;
}

void CoverLabels::uncover(VertexId u, VertexId v, Label label) {
    VertexList seeds;
    const VertexId top =
        tree_.edit_path(u, v, [&](VertexId lower, IdTree::Node& node, bool /*from_u*/) {
            if ((node.label ^= label) == 0)
                seeds.push_back(lower);
        });
    if (seeds.empty())
        return;
    seeds.push_back(top);
    split({seeds.data(), seeds.size()});
}

void CoverLabels::toggle_doubled(VertexId u, VertexId v) {
    const VertexId lower = tree_.lower_end(u, v);
    if (lower == VertexId::none) {
        adjacency_.edit_label(u, v) ^= doubled;
        return;
    }
    const Label label = tree_.edit(lower).label ^= doubled;
    if (label == doubled)
        classes_.unite(u, v);
    else if (label == 0)
        split(std::array{u, v});
}

// Split2ECC in the paper, which moves the lower piece even if it is the giant.
// Each seed lies in another piece of one class.
void CoverLabels::split(std::span<const VertexId> seeds) {
    PieceSearch search(adjacency_, tree_, seeds);
    VertexList piece;
    while (search.next_smaller_piece(piece))
        classes_.split_off({piece.data(), piece.size()});

    // If no non-tree edge leaves any of the smaller pieces, none leaves the
    // largest either, and every new 0 is a true bridge.
    for (const auto& [x, y] : search.non_tree_edges())
        rejoin(x, y);
}

void CoverLabels::rejoin(VertexId u, VertexId v) {
    if (classes_.same(u, v))
        return;
    adjacency_.edit_label(u, v) ^= cover(u, v).label;
}

void CoverLabels::check(VertexId vertex) const {
    classes_.check(vertex);
    Label sum = 0;
    adjacency_.each_neighbour(vertex, [&](VertexId other) {
        if (other == vertex)
            return;
        const VertexId lower = tree_.lower_end(vertex, other);
        const Label label =
            lower == VertexId::none ? adjacency_.label(vertex, other) : tree_.node(lower).label;
        const bool is_parallel = options_.parallel_edges && adjacency_.rows(vertex, other) > 1;
        if (((label & doubled) != 0) != is_parallel)
            throw Corruption("has an edge whose label disagrees with its row count");
        sum ^= label;
    });
    if ((sum & ~doubled) != 0)
        throw Corruption("has cover labels that do not cancel");
}

}  // namespace dnd::graph
