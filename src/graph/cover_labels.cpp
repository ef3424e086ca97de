#include "graph/cover_labels.h"

#include <algorithm>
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

Label CoverLabels::cover(const IdTree::Path& path) {
    // A label that an edge on the path has would turn that edge's to 0.
    Label label = 0;
    const auto has_label = [&](VertexId lower) { return tree_.node(lower).label == label; };
    do {
        store::step();
        label = label_for(++state_.labels_drawn);
    } while (std::any_of(path.from_u.begin(), path.from_u.end(), has_label) ||
             std::any_of(path.from_v.begin(), path.from_v.end(), has_label));

    for (const VertexList* side : {&path.from_u, &path.from_v}) {
        for (const VertexId lower : *side) {
            IdTree::Node& node = tree_.edit(lower);
            if (node.label == 0)
                classes_.unite(lower, node.parent);
            node.label ^= label;
        }
    }
    return label;
}

void CoverLabels::uncover(VertexId u, VertexId v, Label label) {
    VertexList seeds;
    const VertexId top = tree_.walk_path(u, v, [&](VertexId lower, bool /*from_u*/) {
        if ((tree_.edit(lower).label ^= label) == 0)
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
        adjacency_.set_label(u, v, adjacency_.label(u, v) ^ doubled);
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
    IdTree::Path path;
    tree_.find_path(u, v, path);
    adjacency_.set_label(u, v, adjacency_.label(u, v) ^ cover(path));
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
