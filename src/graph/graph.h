// The whole index as of one version, in a fork: rows go in by their keys, and
// vertices come and go with them.
#pragma once

#include <cstdint>
#include <span>

#include "graph/dnd_tree.h"
#include "graph/key_dictionary.h"
#include "graph/tallies.h"
#include "graph/unmatched_removals.h"
#include "store/fork.h"

namespace dnd::graph {

// After an exception from a change, only attach() or release() may follow.
class Graph {
public:
    // Starts empty, with no base.
    explicit Graph(store::VersionChain chain, const Options& options = {});

    // These are as in store::Fork. The note is the caller's own, and is kept with the version.
    bool attach();
    bool attach(store::PageId record);
    void release() noexcept { fork_.release(); }
    bool publish(store::Serial expected, std::span<const std::uint64_t> note,
                 std::uint64_t rank = 0, std::size_t kept_bytes = 0);

    // For a fork that store::read_image() has filled.
    void adopt_image() { state_ = stored_state_[0]; }

    // Differs between releases and machines that lay a graph's pages out differently.
    static constexpr std::uint64_t image_format() {
        constexpr std::uint64_t revision = 3;  // raise it with any change to what pages hold
        return revision << 32 | sizeof(State) << 16 | store::page_size;
    }

    using Note = store::SmallVector<std::uint64_t, 64>;
    void read_note(Note& note) const;

    void add_row(const Edge& edge);

    // Removing a row that is not there cancels the next addition of that row.
    void remove_row(const Edge& edge);
    bool has_unmatched_removals() const { return !unmatched_removals_.empty(); }

    const Options& options() const { return state_.options; }
    const KeyDictionary& keys() const { return keys_; }
    const DndTree& tree() const { return tree_; }
    store::Fork& fork() { return fork_; }

    // For callers that look their keys up once. Vertices stay when their rows go.
    DndTree& tree() {
        state_is_of_ = store::Serial::none;
        return tree_;
    }

    const Tallies& tallies() const { return tallies_; }

    // Only a Batch keeps these in step with the rows.
    Tallies& tallies() {
        state_is_of_ = store::Serial::none;
        return tallies_;
    }

    // Ids up to keys().last_id() may be free.
    bool exists(VertexId vertex) const { return tree_.adjacency().degree(vertex) != 0; }

    template <typename Visit>
    void each_vertex(Visit visit) const {
        for (std::uint32_t id = 1; id <= index_of(keys_.last_id()); ++id) {
            store::step();
            if (exists(VertexId{id}))
                visit(VertexId{id});
        }
    }

private:
    friend class Builder;
    friend class RowNumbering;

    struct State {
        Options options;
        std::uint32_t note_words;
        std::uint32_t tally_count;
        KeyDictionary::State keys;
        DndTree::State tree;
    };

    static constexpr std::uint32_t note_start = sizeof(State) / sizeof(std::uint64_t);

    VertexId intern(const HashedKey& key) {
        const VertexId vertex = keys_.find(key);
        return vertex != VertexId::none ? vertex : add_vertex(key);
    }
    VertexId add_vertex(const HashedKey& key);

    store::Fork fork_;
    State state_{};                                    // a working copy, stored on publication
    store::Serial state_is_of_ = store::Serial::none;  // a version, unless it has been changed
    store::PagedArray<State> stored_state_;
    store::PagedArray<std::uint64_t> note_;  // in the same array, after the state
    Tallies tallies_;
    KeyDictionary keys_;
    DndTree tree_;
    UnmatchedRemovals unmatched_removals_;
};

}  // namespace dnd::graph
