#include "graph/builder.h"

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <numeric>
#include <string>

namespace dnd::graph {

Builder::Builder(store::VersionChain chain, const Options& options)
    : graph_(std::make_unique<Graph>(chain, options)), tree_(&graph_->tree()) {
    constexpr std::size_t usual_key_bytes = 64;
    if (options.key_kind == KeyKind::bytes)
        waiting_bytes_.reserve(waiting_.size() * usual_key_bytes);
}

Key Builder::copy_to_wait(const Key& key) {
    const char* copy = waiting_bytes_.data() + waiting_bytes_.size();
    waiting_bytes_.insert(waiting_bytes_.end(), key.bytes().begin(), key.bytes().end());
    return Key(std::string_view(copy, key.bytes().size()));
}

void Builder::add_row(const Edge& edge) {
    store::step();
    if (graph_->unmatched_removals_.match(edge, graph_->options().key_kind))
        return;
    const bool is_bytes = graph_->options().key_kind == KeyKind::bytes;
    const std::size_t bytes =
        is_bytes ? edge.source.bytes().size() + edge.target.bytes().size() : 0;
    if (waiting_bytes_.size() + bytes > waiting_bytes_.capacity()) {
        intern_waiting();
        waiting_bytes_.reserve(bytes);
    }
    for (const Key& key : {edge.source, edge.target})
        waiting_[waiting_count_++] = is_bytes ? copy_to_wait(key) : key;
    if (waiting_count_ == waiting_.size())
        intern_waiting();
}

VertexId Builder::add_vertex(const Key& key) {
    ids_are_known_ = true;
    intern_waiting();
    return graph_->intern(key);
}

void Builder::intern_waiting() {
    const std::span<const Key> keys(waiting_.data(), std::exchange(waiting_count_, 0));
    graph_->keys().prefetch(keys);
    for (std::size_t i = 0; i < keys.size(); i += 2) {
        const VertexId u = graph_->intern(keys[i]);
        const VertexId v = graph_->intern(keys[i + 1]);
        rows_.emplace_back(u, v);
    }
    waiting_bytes_.clear();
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

std::span<const VertexId> Builder::neighbours(VertexId vertex) const {
    const std::uint64_t start = starts_[index_of(vertex)];
    return {neighbours_.data() + start, starts_[index_of(vertex) + 1] - start};
}

// Both ends of an edge can work its label out on their own.
Label Builder::label_of(VertexId u, VertexId v) const {
    const auto [low, high] = std::minmax(u, v);
    return tree_->labels_.label_for(std::uint64_t{index_of(low)} << 32 | index_of(high));
}

// Serial numbers with few gaps can serve as their own ids. Each gap gets a vertex
// without rows for now.
bool Builder::number_by_key() {
    const KeyDictionary& keys = graph_->keys();
    if (graph_->options().key_kind != KeyKind::integer || ids_are_known_ || keys.size() == 0)
        return false;
    std::string unused;
    const auto key_of = [&](VertexId vertex) { return keys.key(vertex, unused).integer(); };
    std::int64_t first = key_of(keys.last_id());
    std::int64_t last = first;
    for (std::uint32_t id = 1; id <= keys.size(); ++id) {
        store::step();
        first = std::min(first, key_of(VertexId{id}));
        last = std::max(last, key_of(VertexId{id}));
    }
    const std::uint64_t span = static_cast<std::uint64_t>(last) - static_cast<std::uint64_t>(first);
    if (span >= std::min(keys.size() + keys.size() / 8, max_vertices))
        return false;

    for (auto& [u, v] : rows_) {
        store::step();
        u = VertexId{static_cast<std::uint32_t>(key_of(u) - first + 1)};
        v = VertexId{static_cast<std::uint32_t>(key_of(v) - first + 1)};
    }
    auto numbered = std::make_unique<Graph>(graph_->fork().chain(), graph_->options());
    numbered->unmatched_removals_ = std::move(graph_->unmatched_removals_);
    graph_ = std::move(numbered);
    tree_ = &graph_->tree();
    graph_->keys_.expect_ids_from(first);
    for (std::int64_t rank = 0; rank <= static_cast<std::int64_t>(span); ++rank) {
        store::step();
        graph_->intern(Key(first + rank));
    }
    return true;
}

// A counting sort of both ends of every row.
void Builder::group_rows() {
    starts_.resize(id_end_ + 1);
    for (const auto& [u, v] : rows_) {
        store::step();
        ++starts_[index_of(u)];
        starts_[index_of(v)] += u != v ? 1 : 0;
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    neighbours_.resize(starts_.back(), boost::container::default_init);
    for (const auto& [u, v] : rows_) {
        store::step();
        neighbours_[--starts_[index_of(u)]] = v;
        if (u != v)
            neighbours_[--starts_[index_of(v)]] = u;
    }
    rows_ = decltype(rows_)();
}

// Every edge gets a label as if it were outside the forest, and each node the XOR
// of the labels at its vertex.
void Builder::fill_adjacency() {
    const Options& options = graph_->options();
    store::Vector<Slot> slots;
    store::Vector<std::uint32_t> slot_of(id_end_);  // valid if that slot agrees
    has_parallel_rows_.resize(id_end_);
    for (std::uint32_t id = 1; id < id_end_; ++id) {
        const VertexId u{id};
        slots.clear();
        for (const VertexId v : neighbours(u)) {
            store::step();
            std::uint32_t& slot = slot_of[index_of(v)];
            if (slot >= slots.size() || slots[slot].neighbour != v) {
                slot = static_cast<std::uint32_t>(slots.size());
                slots.push_back({v, 0});
            }
            if (++slots[slot].value == 0)
                throw store::SizeLimitPassed(Adjacency::too_many_rows);
        }

        has_parallel_rows_[id] = slots.size() < neighbours(u).size();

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
    std::array<store::Vector<VertexId>, std::numeric_limits<std::uint32_t>::digits + 1> roots;
    std::pair busiest{0U, VertexId::none};
    for (std::uint32_t id = 1; id < id_end_; ++id) {
        store::step();
        const std::uint32_t degree = tree_->adjacency_.degree(VertexId{id});
        roots[std::countl_zero(degree)].push_back(VertexId{id});
        busiest = std::max(busiest, {degree, VertexId{id}});
    }
    if (busiest.second != VertexId::none)
        roots[0].push_back(busiest.second);

    order_.reserve(id_end_);
    reached_.resize(id_end_);
    top_.resize(id_end_);
    for (const auto& candidates : roots) {
        for (const VertexId root : candidates) {
            if (!reached_[index_of(root)])
                span_component(root);
        }
    }
}

void Builder::span_component(VertexId root) {
    const std::size_t first = order_.size();
    order_.push_back(root);
    reached_[index_of(root)] = true;
    for (std::size_t next = first; next < order_.size(); ++next) {
        constexpr std::size_t ahead = 8;
        if (next + 2 * ahead < order_.size()) {
            __builtin_prefetch(&starts_[index_of(order_[next + 2 * ahead])]);
            __builtin_prefetch(neighbours(order_[next + ahead]).data());
        }
        const VertexId x = order_[next];
        top_[index_of(x)] = root;
        for (const VertexId y : neighbours(x)) {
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
        node.label ^= has_parallel_rows_[index_of(*vertex)]
                          ? tree_->adjacency_.label(*vertex, node.parent)
                          : label_of(*vertex, node.parent);
    }
}

// Members are listed by id, so that the sets' arrays are written in order.
void Builder::gather_by_top(DsTree& sets) {
    store::Vector<VertexId> next(id_end_);
    for (std::uint32_t id = id_end_ - 1; id > 0; --id) {
        store::step();
        if (top_[id] != VertexId{id})
            next[id] = std::exchange(next[index_of(top_[id])], VertexId{id});
    }
    store::Vector<VertexId> members;
    for (std::uint32_t id = 1; id < id_end_; ++id) {
        store::step();
        if (top_[id] != VertexId{id})
            continue;
        members.clear();
        for (VertexId at{id}; at != VertexId::none; at = next[index_of(at)]) {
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
        for (const VertexId v : neighbours(VertexId{id})) {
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
    intern_waiting();
    const bool may_have_gaps = number_by_key();
    id_end_ = index_of(graph_->keys().last_id()) + 1;
    group_rows();
    fill_adjacency();
    span_forest();
    gather_by_top(tree_->components_);
    if (graph_->options().two_edge)
        gather_classes();
    move_roots_to_centroids();
    for (std::uint32_t id = 1; may_have_gaps && id < id_end_; ++id) {
        store::step();
        if (!graph_->exists(VertexId{id}))
            graph_->keys_.remove(VertexId{id});
    }
    return std::move(graph_);
}

}  // namespace dnd::graph
