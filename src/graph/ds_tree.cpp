#include "graph/ds_tree.h"

#include <algorithm>
#include <utility>

namespace dnd::graph {

using store::Block;

DsTree::DsTree(store::Fork& fork, unsigned first_array, State& state, const KeyDictionary& keys)
    : state_(state),
      keys_(keys),
      set_of_(fork.pages(first_array)),
      positions_(fork.pages(first_array + 1)),
      heaps_(fork.pages(first_array + 2)),
      members_(fork.pages(first_array + 3), state.member_blocks,
               "member lists take more than 16 GB") {}

DsTree::SetId DsTree::new_set(std::uint32_t capacity) {
    SetId set = state_.free_sets;
    if (set != SetId::none) {
        state_.free_sets = SetId{heaps_[set].offset};
    } else {
        set = state_.last_set = SetId{static_cast<std::uint32_t>(state_.last_set) + 1};
        heaps_.reach(set);
    }
    heaps_.edit(set) = members_.allocate(capacity);
    return set;
}

void DsTree::free_set(SetId set) {
    members_.free(heaps_[set]);
    heaps_.edit(set) = {static_cast<std::uint32_t>(std::exchange(state_.free_sets, set)), 0, 0};
}

void DsTree::resize(Block& heap, std::uint32_t capacity) {
    const Block old = std::exchange(heap, members_.allocate(capacity));
    heap.size = old.size;
    members_.copy(old.offset, old.size, heap.offset);
    members_.free(old);
}

inline void DsTree::put(Block heap, std::uint32_t position, VertexId vertex) {
    members_.edit(heap.offset + position) = vertex;
    positions_.edit(vertex) = position;
}

// Both sifts move a hole to where `vertex` belongs, and return that place.
[[gnu::always_inline]] inline std::uint32_t DsTree::sift_up(Block heap, std::uint32_t hole,
                                                            VertexId vertex) {
    while (hole > 0) {
        const std::uint32_t above = (hole - 1) / arity;
        const VertexId parent = members_[heap.offset + above];
        if (!keys_.less(vertex, parent))
            break;
        put(heap, std::exchange(hole, above), parent);
    }
    return hole;
}

std::uint32_t DsTree::sift_down(Block heap, std::uint32_t hole, VertexId vertex) {
    for (;;) {
        const std::uint64_t first = std::uint64_t{hole} * arity + 1;
        const std::uint64_t end = std::min<std::uint64_t>(first + arity, heap.size);
        VertexId least = vertex;
        std::uint32_t below = hole;
        for (std::uint64_t i = first; i < end; ++i) {
            const VertexId child = members_[heap.offset + static_cast<std::uint32_t>(i)];
            if (keys_.less(child, least)) {
                least = child;
                below = static_cast<std::uint32_t>(i);
            }
        }
        if (below == hole)
            return hole;
        put(heap, std::exchange(hole, below), least);
    }
}

void DsTree::join(SetId set, VertexId vertex) {
    store::step();
    Block& heap = heaps_.edit(set);
    if (heap.size == heap.capacity)
        resize(heap, heap.size + 1);
    const std::uint32_t hole = heap.size++;
    put(heap, sift_up(heap, hole, vertex), vertex);
    set_of_.edit(vertex) = set;
}

// Isolate in the paper.
void DsTree::isolate(VertexId vertex) {
    store::step();
    const SetId set = std::exchange(set_of_.edit(vertex), alone(vertex));
    Block& heap = heaps_.edit(set);
    const VertexId last = members_[heap.offset + --heap.size];
    if (last != vertex) {
        const std::uint32_t hole = positions_[vertex];
        const std::uint32_t risen = sift_up(heap, hole, last);
        const bool may_sink = risen == hole && std::uint64_t{hole} * arity + 1 < heap.size;
        put(heap, may_sink ? sift_down(heap, hole, last) : risen, last);
    }
    --state_.joined;

    if (heap.size == 1) {
        const VertexId left = members_[heap.offset];
        set_of_.edit(left) = alone(left);
        free_set(set);
    } else if (heap.size < heap.capacity / 4) {
        resize(heap, 2 * heap.size);
    }
}

// LinkDS in the paper.
void DsTree::unite(VertexId u, VertexId v) {
    if (!is_alone(set_of_[u]) && size(u) > size(v))
        std::swap(u, v);
    if (is_alone(set_of_[v]))
        join(new_set(2), v);

    const SetId larger = set_of_[v];
    const SetId smaller = set_of_[u];
    if (is_alone(smaller)) {
        join(larger, u);
    } else {
        const Block heap = heaps_[smaller];
        for (std::uint32_t i = 0; i < heap.size; ++i)
            join(larger, members_[heap.offset + i]);
        free_set(smaller);
    }
    ++state_.joined;
}

void DsTree::gather(std::span<const VertexId> vertices) {
    const auto count = static_cast<std::uint32_t>(vertices.size());
    if (count < 2)
        return;
    // Some room to spare, or the next insertion might have to copy a giant set.
    const SetId set = new_set(count + count / 16);
    for (const VertexId vertex : vertices)
        join(set, vertex);
    state_.joined += count - 1;
}

void DsTree::split_off(std::span<const VertexId> vertices) {
    for (const VertexId vertex : vertices)
        isolate(vertex);
    gather(vertices);
}

void DsTree::check(VertexId vertex) const {
    if (set_of_[vertex] == alone(vertex))
        return;
    const std::uint32_t position = positions_[vertex];
    if (size(vertex) < 2 || position >= size(vertex) || member(vertex, position) != vertex)
        throw Corruption("is missing from its set's members");
    if (position > 0 && keys_.less(vertex, member(vertex, (position - 1) / arity)))
        throw Corruption("is out of order among its set's members");
}

}  // namespace dnd::graph
