#include "graph/graph.h"

namespace dnd::graph {

namespace {
constexpr unsigned state_array = 0;
constexpr unsigned tally_array = 1;
constexpr unsigned first_key_array = 2;
constexpr unsigned first_tree_array = first_key_array + KeyDictionary::arrays;
static_assert(first_tree_array + DndTree::arrays <= store::array_count);
}  // namespace

Graph::Graph(store::VersionChain chain, const Options& options)
    : fork_(chain),
      stored_state_(fork_.pages(state_array)),
      note_(fork_.pages(state_array)),
      tallies_(fork_.pages(tally_array), state_.tally_count),
      keys_(fork_, first_key_array, state_.keys, state_.options),
      tree_(fork_, first_tree_array, state_.tree, state_.options, keys_) {
    state_.options = options;
    stored_state_.reach(0);
}

bool Graph::attach() {
    release();
    return attach(fork_.chain().pin_current());
}

bool Graph::attach(store::PageId record) {
    const bool found = fork_.attach(record);
    if (found && fork_.base() == state_is_of_)
        return true;
    state_is_of_ = store::Serial::none;  // reading the state may throw
    if (has_unmatched_removals())
        unmatched_removals_ = {};
    state_ = found ? stored_state_[0] : State{state_.options, 0, 0, {}, {}};
    state_is_of_ = fork_.base();
    return found;
}

bool Graph::publish(store::Serial expected, std::span<const std::uint64_t> note, std::uint64_t rank,
                    std::size_t kept_bytes) {
    if (has_unmatched_removals())
        return false;
    state_is_of_ = store::Serial::none;
    state_.note_words = static_cast<std::uint32_t>(note.size());
    note_.reach(note_start + state_.note_words);
    for (std::uint32_t i = 0; i < state_.note_words; ++i)
        note_.edit(note_start + i) = note[i];
    stored_state_.edit(0) = state_;
    return fork_.publish(expected, rank, kept_bytes);
}

void Graph::read_note(Note& note) const {
    note.resize(state_.note_words);
    for (std::uint32_t i = 0; i < state_.note_words; ++i)
        note[i] = note_[note_start + i];
}

VertexId Graph::add_vertex(const HashedKey& key) {
    const VertexId vertex = keys_.add(key);
    tree_.add_vertex(vertex);
    return vertex;
}

void Graph::add_row(const Edge& edge) {
    store::step();
    state_is_of_ = store::Serial::none;
    if (unmatched_removals_.match(edge, options().key_kind))
        return;
    const VertexId u = intern(keys_.hashed(edge.source));
    const VertexId v = intern(keys_.hashed(edge.target));
    tree_.add_row(u, v);
}

void Graph::remove_row(const Edge& edge) {
    store::step();
    state_is_of_ = store::Serial::none;
    const VertexId u = keys_.find(edge.source);
    const VertexId v = keys_.find(edge.target);
    if (u == VertexId::none || v == VertexId::none || !tree_.remove_row(u, v)) {
        unmatched_removals_.add(edge, options().key_kind);
        return;
    }
    if (!exists(u))
        keys_.remove(u);
    if (v != u && !exists(v))
        keys_.remove(v);
}

}  // namespace dnd::graph
