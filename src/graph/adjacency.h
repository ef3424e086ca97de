// Each vertex's neighbours. Finding or removing one edge takes constant time at any
// degree.
//
// An edge has a slot at either end. The slot at the lower id counts the rows
// that name the edge, and the other holds its cover label while it is outside
// the spanning forest. A loop has one slot, for the count.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>

#include "graph/neighbour_table.h"
#include "graph/types.h"
#include "store/block_array.h"

namespace dnd::graph {

using Label = std::uint32_t;

class Adjacency {
public:
    static constexpr unsigned arrays = 3;
    static constexpr const char* too_many_rows = "more than 4 billion rows have the same ends";

    using State = store::BlockLists;

    // A vertex's slots, of which some may be empty.
    struct Range {
        std::uint32_t first;
        std::uint32_t end;
    };

    Adjacency(store::Fork& fork, unsigned first_array, State& state);

    void add_vertex(VertexId vertex) {
        tables_.reach(vertex);
        degrees_.reach(vertex);
    }

    // Gives a vertex without neighbours all of them at once.
    void assign(VertexId vertex, std::span<const Slot> slots);

    // The edge must be absent, and gets one row. The reference is to its label, unless
    // it is a loop, and holds until an edge next comes or goes.
    Label& add_edge(VertexId u, VertexId v);

    // Returns the edge's label, unless it is a loop.
    Label remove_edge(VertexId u, VertexId v);

    // Null if there is no such edge.
    [[gnu::always_inline]] std::uint32_t* edit_rows(VertexId u, VertexId v) {
        put_in_order(u, v);
        // Most changes go on to the other end, so start that cache miss too.
        if (outgrows_cache() && tables_[v].capacity != 0)
            slots_.prefetch(tables_[v].home_of(u));
        Slot* slot = edit(u, v);
        return slot == nullptr ? nullptr : &slot->value;
    }

    // Below this size, prefetching costs more than it saves.
    bool outgrows_cache() const { return slots_.extent() > (1U << 20) / sizeof(Slot); }

    std::uint32_t rows(VertexId u, VertexId v) const;
    std::uint32_t degree(VertexId vertex) const { return degrees_[vertex]; }

    Label label(VertexId u, VertexId v) const;
    Label& edit_label(VertexId u, VertexId v);

    Range range(VertexId vertex) const {
        const NeighbourTable table = tables_[vertex];
        return {table.offset, table.end()};
    }

    // Takes the first neighbour off `slots`. None if there is no more.
    VertexId next_neighbour(Range& slots) const {
        while (slots.first < slots.end) {
            store::step();
            if (const VertexId found = slots_[slots.first++].neighbour; found != VertexId::none)
                return found;
        }
        return VertexId::none;
    }

    // Visits the neighbours in the first bucket of `slots`, and takes it off them.
    // Stops early if `visit` returns true.
    template <typename Visit>
    bool any_in_next_bucket(Range& slots, Visit visit) const {
        store::step();
        const std::uint32_t count = std::min(bucket_size, slots.end - slots.first);
        const Slot* bucket = slots_.peek(slots.first);
        slots.first += count;
        unsigned taken = ~match(bucket, VertexId::none) & first_slots(count);
        for (; taken != 0; taken &= taken - 1) {
            if (visit(bucket[std::countr_zero(taken)].neighbour))
                return true;
        }
        return false;
    }

    // Visits the neighbours, a loop's vertex among them, until `visit` returns true.
    template <typename Visit>
    bool any_neighbour(VertexId vertex, Visit visit) const {
        for (Range slots = range(vertex); slots.first < slots.end;) {
            if (any_in_next_bucket(slots, visit))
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
    // Without a branch, as either order is as likely.
    static void put_in_order(VertexId& u, VertexId& v) {
        const std::uint32_t flip = (index_of(u) ^ index_of(v)) & (0 - std::uint32_t{v < u});
        u = VertexId{index_of(u) ^ flip};
        v = VertexId{index_of(v) ^ flip};
    }

    const Slot* find(VertexId vertex, VertexId neighbour) const {
        return tables_[vertex].search(neighbour, [&](std::uint32_t at) { return slots_.peek(at); });
    }
    [[gnu::always_inline]] Slot* edit(VertexId vertex, VertexId neighbour) {
        return tables_[vertex].search(neighbour,
                                      [&](std::uint32_t at) { return &slots_.edit(at); });
    }

    NeighbourTable allocate(std::uint32_t degree);
    Slot& place(NeighbourTable table, Slot slot);
    void resize(VertexId vertex, std::uint32_t degree);
    Slot& insert(VertexId vertex, Slot slot);
    std::uint32_t pull_back(NeighbourTable table, std::uint32_t gap);
    std::uint32_t erase(VertexId vertex, VertexId neighbour);

    store::PagedArray<NeighbourTable, VertexId> tables_;
    store::PagedArray<std::uint32_t, VertexId> degrees_;  // apart, as they change far more often
    store::BlockArray<Slot, bucket_size> slots_;
};

}  // namespace dnd::graph
