#include "graph/split_search.h"

namespace dnd::graph {

SplitSearch::SplitSearch(const Loss& loss)
    : loss_(loss), adjacency_(loss.graph().tree().adjacency()), most_pieces_(loss.most_splits()) {
    for (const auto& [u, v] : loss.edges()) {
        store::step();
        if (loss.graph().tree().forest().lower_end(u, v) != VertexId::none)
            join_clusters(start_at(u), start_at(v));
    }

    // Each lost vertex accounts for a split, except one in a component that is lost whole.
    for (const VertexId vertex : loss.vertices()) {
        store::step();
        const std::uint32_t search = start_at(vertex);
        if (cluster(search) != search || searches_[search].open_in_cluster > 0)
            --most_pieces_;
    }
}

std::uint32_t SplitSearch::representative(std::uint32_t search, std::uint32_t Search::*link) {
    while (searches_[search].*link != search) {
        store::step();
        std::uint32_t& parent = searches_[search].*link;
        parent = searches_[parent].*link;
        search = parent;
    }
    return search;
}

// The search of a lost vertex is never open. It only links its neighbours' clusters.
std::uint32_t SplitSearch::start_at(VertexId vertex) {
    const auto [search, is_new] =
        reached_by_.insert(vertex, static_cast<std::uint32_t>(searches_.size()));
    if (!is_new)
        return search;
    searches_.push_back({search, search});
    if (!loss_.has_vertex(vertex)) {
        searches_.back().open_in_cluster = 1;
        enqueue(search, vertex);
        running_.push_back(search);
    }
    return search;
}

void SplitSearch::join_clusters(std::uint32_t a, std::uint32_t b) {
    a = cluster(a);
    b = cluster(b);
    if (a == b)
        return;
    searches_[b].cluster = a;
    searches_[a].open_in_cluster += searches_[b].open_in_cluster;
}

void SplitSearch::append(std::uint32_t search, std::uint32_t first, std::uint32_t last) {
    Search& queue = searches_[search];
    (queue.first == none ? queue.first : visits_[queue.last].next) = first;
    queue.last = last;
}

void SplitSearch::enqueue(std::uint32_t search, VertexId vertex) {
    const auto visit = static_cast<std::uint32_t>(visits_.size());
    visits_.push_back({vertex, search, adjacency_.range(vertex)});
    append(search, visit, visit);
}

// The running search takes over the other, which may be resting.
void SplitSearch::reach(std::uint32_t search, VertexId vertex) {
    const auto [earlier, is_new] = reached_by_.insert(vertex, search);
    if (is_new) {
        enqueue(search, vertex);
        return;
    }
    const std::uint32_t other = merged(earlier);
    if (other == search)
        return;
    searches_[other].merged_into = search;
    if (searches_[other].first != none)
        append(search, searches_[other].first, searches_[other].last);
    join_clusters(search, other);
    --searches_[cluster(search)].open_in_cluster;
}

// A turn is a bucket, not a vertex, or one hub would cost its whole degree.
void SplitSearch::take_turn(std::uint32_t search) {
    const std::uint32_t visit = searches_[search].first;
    const VertexId x = visits_[visit].vertex;
    Adjacency::Range slots = visits_[visit].slots;
    adjacency_.any_in_next_bucket(slots, [&](VertexId y) {
        if (!loss_.has_edge(x, y))
            reach(search, y);
        return false;
    });
    visits_[visit].slots = slots;
    if (slots.first == slots.end)
        searches_[search].first = visits_[visit].next;
}

bool SplitSearch::find_piece() {
    for (const std::uint32_t before = pieces_; pieces_ == before;) {
        store::step();
        if (running_.empty() || pieces_ == most_pieces_)
            return false;
        if (turn_ >= running_.size())
            turn_ = 0;
        const std::uint32_t search = running_[turn_];
        std::uint32_t& open = searches_[cluster(search)].open_in_cluster;
        if (searches_[search].merged_into == search && open > 1) {
            if (searches_[search].first != none) {
                take_turn(search);
                ++turn_;
                continue;
            }
            searches_[search].piece = pieces_++;
            --open;
        }
        running_[turn_] = running_.back();
        running_.pop_back();
    }
    return true;
}

}  // namespace dnd::graph
