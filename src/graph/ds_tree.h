// The DS-Tree: disjoint sets of vertices, from which a member can be removed.
//
// The paper's readers compress paths. Ours may not write, so every tree is kept
// at depth one: a vertex names its set directly, and a union moves the smaller
// sets' members. These are kept in a heap by key, which lists them and has the
// smallest on top. A vertex that is alone takes no set, but a name that no
// other has, so that a query is one comparison.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "graph/key_dictionary.h"
#include "graph/types.h"
#include "store/block_array.h"

namespace dnd::graph {

class DsTree {
    enum class SetId : std::uint32_t { none = 0 };

public:
    static constexpr unsigned arrays = 4;

    struct State {
        std::uint32_t joined;  // vertices less sets
        SetId last_set;
        SetId free_sets;
        store::BlockLists member_blocks;
    };

    DsTree(store::Fork& fork, unsigned first_array, State& state, const KeyDictionary& keys);

    void add_vertex(VertexId vertex) {
        set_of_.reach(vertex);
        positions_.reach(vertex);
        set_of_.edit(vertex) = alone(vertex);
    }

    void prefetch(VertexId vertex) const { set_of_.prefetch(vertex); }
    bool same(VertexId u, VertexId v) const { return set_of_[u] == set_of_[v]; }

    std::uint32_t size(VertexId vertex) const {
        const SetId set = set_of_[vertex];
        return is_alone(set) ? 1 : heaps_[set].size;
    }

    // Member i of the vertex's set, for i below its size.
    VertexId member(VertexId vertex, std::uint32_t i) const {
        const SetId set = set_of_[vertex];
        return is_alone(set) ? vertex : members_[heaps_[set].offset + i];
    }

    VertexId smallest(VertexId vertex) const { return member(vertex, 0); }
    std::uint32_t count() const { return keys_.size() - state_.joined; }

    // The vertices must be in different sets.
    void unite(std::span<const VertexId> vertices);
    void unite(VertexId u, VertexId v) { unite(std::array{u, v}); }

    // Makes one set of vertices that are alone.
    void gather(std::span<const VertexId> vertices);

    // Makes a set of their own of some members of a set.
    void split_off(std::span<const VertexId> vertices);

    void check(VertexId vertex) const;

private:
    static constexpr std::uint32_t arity = 8;
    static constexpr std::uint32_t alone_bit = 1U << 31;
    static_assert(max_vertices < alone_bit);

    static SetId alone(VertexId vertex) { return SetId{index_of(vertex) | alone_bit}; }
    static bool is_alone(SetId set) { return static_cast<std::uint32_t>(set) >= alone_bit; }

    SetId new_set(std::uint32_t size);
    void free_set(SetId set);
    void join(SetId set, VertexId vertex);
    void isolate(VertexId vertex);
    void sort_out(std::span<const VertexId> leaving);
    void trim(SetId set, store::Block& heap);

    void resize(store::Block& heap, std::uint32_t capacity);
    void put(store::Block heap, std::uint32_t position, VertexId vertex);
    std::uint32_t sift_up(store::Block heap, std::uint32_t hole, VertexId vertex);
    std::uint32_t sift_down(store::Block heap, std::uint32_t hole, VertexId vertex);

    State& state_;
    const KeyDictionary& keys_;
    store::PagedArray<SetId, VertexId> set_of_;
    store::PagedArray<std::uint32_t, VertexId> positions_;  // in the set's heap
    store::PagedArray<store::Block, SetId> heaps_;
    store::BlockArray<VertexId> members_;
};

}  // namespace dnd::graph
