#include "graph/adjacency.h"

#include <utility>

namespace dnd::graph {

namespace {

std::uint32_t bucket_of(std::uint32_t slot) {
    return slot / bucket_size * bucket_size;
}

}  // namespace

Adjacency::Adjacency(store::Fork& fork, unsigned first_array, State& state)
    : tables_(fork.pages(first_array)),
      degrees_(fork.pages(first_array + 1)),
      slots_(fork.pages(first_array + 2), state, "edges take more than 32 GB") {}

Label Adjacency::label(VertexId u, VertexId v) const {
    put_in_order(u, v);
    return find(v, u)->value;
}

Label& Adjacency::edit_label(VertexId u, VertexId v) {
    put_in_order(u, v);
    return edit(v, u)->value;
}

// A new table of several buckets is at most four fifths full.
NeighbourTable Adjacency::allocate(std::uint32_t degree) {
    if (degree == 0)
        return {};
    const std::uint64_t with_room = (std::uint64_t{degree} * 5 + 3) / 4;
    const store::Block block = slots_.allocate(
        degree <= bucket_size ? degree : std::max<std::uint64_t>(with_room, 2UL * bucket_size));
    for (std::uint32_t i = 0; i < block.capacity; i += bucket_size) {
        store::step();
        std::fill_n(&slots_.edit(block.offset + i), std::min(block.capacity, bucket_size), Slot{});
    }
    return {block.offset, block.capacity};
}

// The table has room, so the first empty slot is never one past a short table's end.
inline Slot& Adjacency::place(NeighbourTable table, Slot slot) {
    for (std::uint32_t bucket = table.home_of(slot.neighbour);; bucket = table.after(bucket)) {
        Slot* slots = &slots_.edit(bucket);
        if (const unsigned empty = match(slots, VertexId::none))
            return slots[std::countr_zero(empty)] = slot;
    }
}

void Adjacency::resize(VertexId vertex, std::uint32_t degree) {
    const NeighbourTable table = allocate(degree);
    const NeighbourTable old = std::exchange(tables_.edit(vertex), table);
    for (std::uint32_t slot = old.offset; degree > 0 && slot < old.end(); ++slot) {
        store::step();
        if (const Slot moved = slots_[slot]; moved.neighbour != VertexId::none)
            place(table, moved);
    }
    slots_.free({old.offset, 0, old.capacity});
}

void Adjacency::assign(VertexId vertex, std::span<const Slot> slots) {
    const auto degree = static_cast<std::uint32_t>(slots.size());
    const NeighbourTable table = allocate(degree);
    if (degree > bucket_size) {
        for (const Slot& slot : slots) {
            store::step();
            place(table, slot);
        }
    } else if (degree > 0) {
        std::copy(slots.begin(), slots.end(), &slots_.edit(table.offset));
    }
    tables_.edit(vertex) = table;
    degrees_.edit(vertex) = degree;
}

Slot& Adjacency::insert(VertexId vertex, Slot slot) {
    const std::uint32_t degree = ++degrees_.edit(vertex);
    if (degree > tables_[vertex].room())
        resize(vertex, degree);
    return place(tables_[vertex], slot);
}

// Fills a gap in a full bucket with an entry that probed past it, and so on.
// Returns the slot that is left over.
std::uint32_t Adjacency::pull_back(NeighbourTable table, std::uint32_t gap) {
    for (std::uint32_t bucket = table.after(bucket_of(gap));; bucket = table.after(bucket)) {
        store::step();
        const Slot* slots = slots_.peek(bucket);
        const unsigned empty = match(slots, VertexId::none);
        const std::uint32_t distance = bucket - bucket_of(gap);
        unsigned passed = 0;
        for (std::uint32_t i = 0; i < bucket_size; ++i)
            passed |= unsigned{bucket - table.home_of(slots[i].neighbour) >= distance} << i;
        if (const unsigned movable = passed & ~empty) {
            const std::uint32_t moved = bucket + std::countr_zero(movable);
            slots_.edit(std::exchange(gap, moved)) = slots_[moved];
        }
        if (empty != 0)
            return gap;
    }
}

// Returns the value that the neighbour's slot had.
std::uint32_t Adjacency::erase(VertexId vertex, VertexId neighbour) {
    const NeighbourTable table = tables_[vertex];
    std::uint32_t bucket = 0;
    Slot* slots = nullptr;
    Slot* slot = table.search(neighbour, [&](std::uint32_t at) {
        bucket = at;
        return slots = &slots_.edit(at);
    });
    const std::uint32_t value = slot->value;
    if (table.overflows(slots))
        slot = &slots_.edit(pull_back(table, bucket + static_cast<std::uint32_t>(slot - slots)));
    *slot = {};
    const std::uint32_t degree = --degrees_.edit(vertex);
    if (degree < std::max(table.capacity / 4, 1U))
        resize(vertex, degree + degree / 2);
    return value;
}

Label& Adjacency::add_edge(VertexId u, VertexId v) {
    put_in_order(u, v);
    Slot& counting = insert(u, {v, 1});
    return u == v ? counting.value : insert(v, {u, 0}).value;
}

Label Adjacency::remove_edge(VertexId u, VertexId v) {
    put_in_order(u, v);
    const Label label = erase(v, u);
    if (u != v)
        erase(u, v);
    return label;
}

std::uint32_t Adjacency::rows(VertexId u, VertexId v) const {
    put_in_order(u, v);
    const Slot* slot = find(u, v);
    return slot == nullptr ? 0 : slot->value;
}

}  // namespace dnd::graph
