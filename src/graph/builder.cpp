#include "graph/builder.h"

#include <algorithm>
#include <bit>
#include <string>

namespace dnd::graph {

Builder::Builder(store::VersionChain chain, const Options& options)
    : graph_(std::make_unique<Graph>(chain, options)),
      tree_(&graph_->tree()),
      numbering_(*graph_) {}

void Builder::add_row(const Edge& edge) {
    store::step();
    if (!graph_->unmatched_removals_.match(edge, graph_->options().key_kind))
        numbering_.add_row(edge);
}

void Builder::skip_row(const Edge& edge) {
    store::step();
    graph_->unmatched_removals_.add(edge, graph_->options().key_kind);
}

void Builder::skip_unmatched_removals_of(const Graph& graph) {
    graph_->unmatched_removals_ = graph.unmatched_removals_;
}

void Builder::add_rows_of(const Graph& graph) {
    const Adjacency& adjacency = graph.tree().adjacency();
    std::string source_bytes;
    std::string target_bytes;
    graph.each_vertex([&](VertexId u) {
        const Key source = graph.keys().key(u, source_bytes);
        adjacency.each_neighbour(u, [&](VertexId v) {
            if (v < u)
                return;
            const Edge edge{source, graph.keys().key(v, target_bytes)};
            for (std::uint32_t rows = adjacency.rows(u, v); rows > 0; --rows)
                add_row(edge);
        });
    });
}

// Both ends of an edge can work its label out on their own.
Label Builder::label_of(VertexId u, VertexId v) const {
    const auto [low, high] = std::minmax(u, v);
    return tree_->labels_.label_for(std::uint64_t{index_of(low)} << 32 | index_of(high));
}

// Every edge gets a label as if it were outside the forest, and each node the XOR
// of the labels at its vertex.
void Builder::fill_adjacency() {
    const Options& options = graph_->options();
    store::Vector<Slot> slots;
    store::Vector<std::uint32_t> slot_of;  // valid if that slot agrees
    has_parallel_rows_.resize(id_end_);
    for (std::uint32_t id = 1; id < id_end_; ++id) {
        const VertexId u{id};
        const bool is_small = neighbours_[u].size() <= bucket_size;
        if (!is_small)
            slot_of.resize(id_end_);
        slots.clear();
        for (const VertexId v : neighbours_[u]) {
            store::step();
            // Among a few, a search is quicker than a cache miss.
            std::uint32_t found = 0;
            while (is_small && found < slots.size() && slots[found].neighbour != v)
                ++found;
            std::uint32_t& slot = is_small ? found : slot_of[index_of(v)];
            if (slot >= slots.size() || slots[slot].neighbour != v) {
                slot = static_cast<std::uint32_t>(slots.size());
                slots.push_back({v, 0});
            }
            if (++slots[slot].value == 0)
                throw store::SizeLimitPassed(Adjacency::too_many_rows);
        }

        has_parallel_rows_[id] = slots.size() < neighbours_[u].size();

        Label sum = 0;
        for (auto& [v, value] : slots) {
            const std::uint32_t edges = options.parallel_edges ? value : 1;
            const Label label = options.two_edge && v != u ? label_of(u, v) : 0;
            sum ^= label;
            tree_->state_.edges += v < u ? edges : 0;
            value = v < u ? label | (edges > 1 ? CoverLabels::doubled : 0) : value;
        }
        tree_->adjacency_.assign(u, {slots.data(), slots.size()});
        tree_->forest_.edit(u).label = sum;
    }
}

// A busy vertex tends to be central, so a search from it gives a shallow tree. The
// busiest goes first, and the rest by the number of bits in their degree.
void Builder::span_forest() {
    const Adjacency& adjacency = tree_->adjacency_;
    std::pair busiest{0U, VertexId::none};
    for (std::uint32_t id = 1; id < id_end_; ++id) {
        store::step();
        busiest = std::max(busiest, {adjacency.degree(VertexId{id}), VertexId{id}});
    }

    order_.reserve(id_end_);
    reached_.resize(id_end_);
    top_.resize(id_end_);
    if (busiest.second != VertexId::none)
        span_component(busiest.second);
    // Each pass notes the most bits of any degree that is left for the next.
    for (std::uint32_t least = std::bit_floor(busiest.first); order_.size() + 1 < id_end_;) {
        std::uint32_t passed_over = 0;
        for (std::uint32_t id = 1; id < id_end_; ++id) {
            store::step();
            if (reached_[id])
                continue;
            if (const std::uint32_t degree = adjacency.degree(VertexId{id}); degree >= least)
                span_component(VertexId{id});
            else
                passed_over |= degree;
        }
        least = std::bit_floor(passed_over);
    }
}

void Builder::span_component(VertexId root) {
    const std::size_t first = order_.size();
    order_.push_back(root);
    reached_[index_of(root)] = true;
    for (std::size_t next = first; next < order_.size(); ++next) {
        constexpr std::size_t ahead = 8;
        if (next + 2 * ahead < order_.size()) {
            neighbours_.prefetch_start(order_[next + 2 * ahead]);
            neighbours_.prefetch_neighbours(order_[next + ahead]);
        }
        const VertexId x = order_[next];
        top_[index_of(x)] = root;
        for (const VertexId y : neighbours_[x]) {
            store::step();
            if (std::exchange(reached_[index_of(y)], true))
                continue;
            tree_->forest_.edit(y).parent = x;
            order_.push_back(y);
        }
    }
    sum_subtrees({&order_[first], order_.size() - first});
}

// XORed over a subtree, the labels of its inner edges cancel. What is left are
// the edges that leave it: those that cover the tree edge above, and that edge.
void Builder::sum_subtrees(std::span<const VertexId> component) {
    IdTree& forest = tree_->forest_;
    for (auto vertex = component.rbegin(); vertex + 1 != component.rend(); ++vertex) {
        store::step();
        IdTree::Node& node = forest.edit(*vertex);
        IdTree::Node& parent = forest.edit(node.parent);
        parent.size += node.size;
        parent.label ^= node.label;
        if (!graph_->options().two_edge)
            continue;
        const bool is_doubled = graph_->options().parallel_edges &&
                                has_parallel_rows_[index_of(*vertex)] &&
                                std::ranges::count(neighbours_[*vertex], node.parent) > 1;
        node.label ^= label_of(*vertex, node.parent) | (is_doubled ? CoverLabels::doubled : 0);
    }
}

// Members are listed by id, so that the sets' arrays are written in order.
void Builder::gather_by_top(DsTree& sets) {
    next_.assign(id_end_, VertexId::none);
    for (std::uint32_t id = id_end_ - 1; id > 0; --id) {
        store::step();
        if (top_[id] != VertexId{id})
            next_[id] = std::exchange(next_[index_of(top_[id])], VertexId{id});
    }
    store::Vector<VertexId> members;
    for (std::uint32_t id = 1; id < id_end_; ++id) {
        store::step();
        if (top_[id] != VertexId{id})
            continue;
        members.clear();
        for (VertexId at{id}; at != VertexId::none; at = next_[index_of(at)]) {
            store::step();
            members.push_back(at);
        }
        sets.gather({members.data(), members.size()});
    }
}

// A class is a subtree less the subtrees below bridges.
void Builder::gather_classes() {
    const IdTree& forest = tree_->forest_;
    for (const VertexId vertex : order_) {
        store::step();
        const IdTree::Node node = forest.node(vertex);
        top_[index_of(vertex)] = node.label == 0 ? vertex : top_[index_of(node.parent)];
    }
    gather_by_top(tree_->labels_.classes());

    // A non-tree edge between two classes shows a zero by chance. It can be seen from
    // either end, so the class of the busiest vertex, often the giant, is passed over.
    for (std::uint32_t id = 1; id < id_end_; ++id) {
        if (top_[id] == order_.front())
            continue;
        for (const VertexId v : neighbours_[VertexId{id}]) {
            store::step();
            if (top_[id] != top_[index_of(v)] &&
                forest.lower_end(VertexId{id}, v) == VertexId::none)
                tree_->labels_.rejoin(VertexId{id}, v);
        }
    }
}

// Going up level by level, the first vertex with over half of its tree is the centroid.
void Builder::move_roots_to_centroids() {
    for (std::size_t end = order_.size(); end > 0;) {
        const std::uint32_t size = tree_->components_.size(order_[end - 1]);
        std::size_t centroid = end;
        do {
            store::step();
            --centroid;
        } while (static_cast<std::uint32_t>(tree_->forest_.node(order_[centroid]).size) <=
                 size / 2);
        tree_->forest_.reroot(order_[centroid]);
        end -= size;
    }
}

std::unique_ptr<Graph> Builder::finish() {
    NumberedRows rows = numbering_.finish();
    id_end_ = index_of(graph_->keys().last_id()) + 1;
    neighbours_ = GroupedRows(std::move(rows), id_end_);
    fill_adjacency();
    span_forest();
    gather_by_top(tree_->components_);
    if (graph_->options().two_edge)
        gather_classes();
    move_roots_to_centroids();
    for (std::uint32_t id = 1; numbering_.has_filled_gaps() && id < id_end_; ++id) {
        store::step();
        if (!graph_->exists(VertexId{id}))
            graph_->keys_.remove(VertexId{id});
    }
    return std::move(graph_);
}

}  // namespace dnd::graph
