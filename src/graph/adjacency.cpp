#include "graph/adjacency.h"

#include <limits>
#include <utility>

namespace dnd::graph {

namespace {

// Tables of different sizes hash differently. Otherwise, removing neighbours in
// slot order would leave the rest in one cluster when the table shrinks.
std::uint32_t home_of(const store::Block& block, VertexId neighbour) {
    const std::uint64_t hash = scramble(std::uint64_t{block.capacity} << 32 | index_of(neighbour));
    return block.offset + static_cast<std::uint32_t>((hash >> 32) * block.capacity >> 32);
}

std::uint32_t after(const store::Block& block, std::uint32_t slot) {
    return slot + 1 == block.offset + block.capacity ? block.offset : slot + 1;
}

}  // namespace

Adjacency::Adjacency(store::Fork& fork, unsigned first_array, State& state)
    : lists_(fork.pages(first_array)),
      slots_(fork.pages(first_array + 1), state, "edges take more than 32 GB") {}

std::uint32_t Adjacency::find(const Block& block, VertexId neighbour) const {
    if (!is_hashed(block)) {
        for (std::uint32_t slot = block.offset; slot < block.offset + block.size; ++slot) {
            if (slots_[slot].neighbour == neighbour)
                return slot;
        }
        return no_slot;
    }
    for (std::uint32_t slot = home_of(block, neighbour);; slot = after(block, slot)) {
        const VertexId found = slots_[slot].neighbour;
        if (found == neighbour)
            return slot;
        if (found == VertexId::none)
            return no_slot;
    }
}

// A new hash table is at most four fifths full.
store::Block Adjacency::allocate(std::uint32_t degree) {
    if (degree <= longest_list)
        return degree == 0 ? Block{} : slots_.allocate(degree);
    const Block block = slots_.allocate((std::uint64_t{degree} * 5 + 3) / 4);
    for (std::uint32_t i = 0; i < block.capacity; ++i) {
        store::step();
        slots_.edit(block.offset + i) = {};
    }
    return block;
}

void Adjacency::place(Block& block, Slot slot) {
    std::uint32_t at = block.offset + block.size;
    if (is_hashed(block)) {
        at = home_of(block, slot.neighbour);
        while (slots_[at].neighbour != VertexId::none)
            at = after(block, at);
    }
    slots_.edit(at) = slot;
    ++block.size;
}

void Adjacency::resize(Block& block, std::uint32_t degree) {
    const Block old = std::exchange(block, allocate(degree));
    const Range old_slots = range_of(old);
    for (std::uint32_t slot = old_slots.first; slot < old_slots.end; ++slot) {
        store::step();
        if (slots_[slot].neighbour != VertexId::none)
            place(block, slots_[slot]);
    }
    slots_.free(old);
}

void Adjacency::assign(VertexId vertex, std::span<const Slot> slots) {
    Block block = allocate(static_cast<std::uint32_t>(slots.size()));
    for (const Slot& slot : slots) {
        store::step();
        place(block, slot);
    }
    lists_.edit(vertex) = block;
}

void Adjacency::insert(VertexId vertex, Slot slot) {
    Block& block = lists_.edit(vertex);
    const std::uint32_t room = block.capacity - (is_hashed(block) ? block.capacity / 6 : 0);
    if (block.size == room)
        resize(block, block.size + 1);
    place(block, slot);
}

void Adjacency::erase(VertexId vertex, std::uint32_t slot) {
    Block& block = lists_.edit(vertex);
    --block.size;
    if (is_hashed(block)) {
        // Close the gap with the entries that probed past it.
        for (auto next = after(block, slot); neighbour(next) != VertexId::none;
             next = after(block, next)) {
            const std::uint32_t home = home_of(block, neighbour(next));
            if (next - home >= next - slot) {
                slots_.edit(slot) = slots_[next];
                slot = next;
            }
        }
        slots_.edit(slot) = {};
    } else if (slot != block.offset + block.size) {
        slots_.edit(slot) = slots_[block.offset + block.size];
    }
    if (block.size == 0 || block.size < block.capacity / 4)
        resize(block, block.size + block.size / 2);
}

std::uint32_t Adjacency::add_row(VertexId u, VertexId v) {
    if (v < u)
        std::swap(u, v);
    if (const std::uint32_t slot = find(lists_[u], v); slot != no_slot) {
        std::uint32_t& rows = slots_.edit(slot).value;
        if (rows == std::numeric_limits<std::uint32_t>::max())
            throw store::SizeLimitPassed(too_many_rows);
        return ++rows;
    }
    insert(u, {v, 1});
    if (u != v)
        insert(v, {u, 0});
    return 1;
}

Adjacency::Removal Adjacency::remove_row(VertexId u, VertexId v) {
    if (v < u)
        std::swap(u, v);
    const std::uint32_t counting = find(lists_[u], v);
    if (counting == no_slot)
        return {0, 0};
    if (slots_[counting].value > 1)
        return {slots_.edit(counting).value--, 0};

    Label label = 0;
    if (u != v) {
        const std::uint32_t labelled = label_slot(u, v);
        label = slots_[labelled].value;
        erase(v, labelled);
    }
    erase(u, counting);
    return {1, label};
}

std::uint32_t Adjacency::rows(VertexId u, VertexId v) const {
    const std::uint32_t slot = find(lists_[std::min(u, v)], std::max(u, v));
    return slot == no_slot ? 0 : slots_[slot].value;
}

}  // namespace dnd::graph
