// Each vertex's neighbours: a short list, or a hash table once it has many, so
// that finding or removing one edge takes constant time at any degree.
//
// An edge has a slot at either end. The slot at the lower id counts the rows
// that name the edge, and the other holds its cover label while it is outside
// the spanning forest. A loop has one slot, for the count.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "graph/types.h"
#include "store/block_array.h"

namespace dnd::graph {

using Label = std::uint32_t;

class Adjacency {
public:
    static constexpr unsigned arrays = 2;
    static constexpr const char* too_many_rows = "more than 4 billion rows have the same ends";

    using State = store::BlockLists;

    struct Slot {
        VertexId neighbour;
        std::uint32_t value;
    };

    // A vertex's slots, of which some may be empty.
    struct Range {
        std::uint32_t first;
        std::uint32_t end;
    };

    struct Removal {
        std::uint32_t rows_before;  // 0 if there was no such edge
        Label label;                // if that was its last row
    };

    Adjacency(store::Fork& fork, unsigned first_array, State& state);

    void add_vertex(VertexId vertex) { lists_.reach(vertex); }

    // Gives a vertex without neighbours all of them at once.
    void assign(VertexId vertex, std::span<const Slot> slots);

    // Returns how many rows name the edge now.
    std::uint32_t add_row(VertexId u, VertexId v);
    Removal remove_row(VertexId u, VertexId v);

    std::uint32_t rows(VertexId u, VertexId v) const;
    std::uint32_t degree(VertexId vertex) const { return lists_[vertex].size; }

    Label label(VertexId u, VertexId v) const { return slots_[label_slot(u, v)].value; }
    void set_label(VertexId u, VertexId v, Label label) {
        slots_.edit(label_slot(u, v)).value = label;
    }

    Range range(VertexId vertex) const { return range_of(lists_[vertex]); }
    VertexId neighbour(std::uint32_t slot) const { return slots_[slot].neighbour; }

    // Visits the neighbours, a loop's vertex among them, until `visit` returns true.
    template <typename Visit>
    bool any_neighbour(VertexId vertex, Visit visit) const {
        const Range slots = range(vertex);
        for (std::uint32_t slot = slots.first; slot < slots.end; ++slot) {
            store::step();
            const VertexId other = neighbour(slot);
            if (other != VertexId::none && visit(other))
                return true;
        }
        return false;
    }

    template <typename Visit>
    void each_neighbour(VertexId vertex, Visit visit) const {
        any_neighbour(vertex, [&](VertexId other) {
            visit(other);
            return false;
        });
    }

private:
    using Block = store::Block;

    static constexpr std::uint32_t longest_list = 8;
    static constexpr std::uint32_t no_slot = 0;

    static bool is_hashed(const Block& block) { return block.capacity > longest_list; }
    static Range range_of(const Block& block) {
        return {block.offset, block.offset + (is_hashed(block) ? block.capacity : block.size)};
    }

    std::uint32_t find(const Block& block, VertexId neighbour) const;
    std::uint32_t label_slot(VertexId u, VertexId v) const {
        return find(lists_[std::max(u, v)], std::min(u, v));
    }
    Block allocate(std::uint32_t degree);
    void place(Block& block, Slot slot);
    void resize(Block& block, std::uint32_t degree);
    void insert(VertexId vertex, Slot slot);
    void erase(VertexId vertex, std::uint32_t slot);

    store::PagedArray<Block, VertexId> lists_;
    store::BlockArray<Slot> slots_;
};

}  // namespace dnd::graph
