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

// With room to spare, or the next insertion might have to copy a giant set.
DsTree::SetId DsTree::new_set(std::uint32_t size) {
    SetId set = state_.free_sets;
    if (set != SetId::none) {
        state_.free_sets = SetId{heaps_[set].offset};
    } else {
        set = state_.last_set = SetId{static_cast<std::uint32_t>(state_.last_set) + 1};
        heaps_.reach(set);
    }
    heaps_.edit(set) = members_.allocate(size + size / 16);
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
    trim(set, heap);
}

// Gives back what a set no longer needs.
inline void DsTree::trim(SetId set, Block& heap) {
    if (heap.size == 1) {
        const VertexId left = members_[heap.offset];
        set_of_.edit(left) = alone(left);
        free_set(set);
    } else if (heap.size < heap.capacity / 4) {
        resize(heap, 2 * heap.size);
    }
}

// LinkDS in the paper.
void DsTree::unite(std::span<const VertexId> vertices) {
    VertexId in_largest = VertexId::none;
    std::uint32_t largest_size = 0;
    for (const VertexId vertex : vertices) {
        store::step();
        if (const std::uint32_t its_size = size(vertex); its_size > largest_size) {
            largest_size = its_size;
            in_largest = vertex;
        }
    }
    if (largest_size == 1) {
        gather(vertices);
        return;
    }
    const SetId largest = set_of_[in_largest];
    for (const VertexId vertex : vertices) {
        const SetId set = set_of_[vertex];
        if (is_alone(set)) {
            join(largest, vertex);
        } else if (set != largest) {
            const Block heap = heaps_[set];
            for (std::uint32_t i = 0; i < heap.size; ++i)
                join(largest, members_[heap.offset + i]);
            free_set(set);
        }
    }
    state_.joined += static_cast<std::uint32_t>(vertices.size()) - 1;
}

void DsTree::gather(std::span<const VertexId> vertices) {
    const auto count = static_cast<std::uint32_t>(vertices.size());
    if (count < 2)
        return;
    const SetId set = new_set(count);
    for (const VertexId vertex : vertices)
        join(set, vertex);
    state_.joined += count - 1;
}

void DsTree::split_off(std::span<const VertexId> vertices) {
    constexpr std::size_t large_share = 4;
    if (vertices.size() > 1 && vertices.size() * large_share >= size(vertices.front())) {
        sort_out(vertices);
        return;
    }
    for (const VertexId vertex : vertices)
        isolate(vertex);
    gather(vertices);
}

// When many members leave, one pass in heap order beats taking them out one by one.
void DsTree::sort_out(std::span<const VertexId> leaving) {
    const SetId set = set_of_[leaving.front()];
    const SetId fresh = new_set(static_cast<std::uint32_t>(leaving.size()));
    for (const VertexId vertex : leaving) {
        store::step();
        set_of_.edit(vertex) = fresh;
    }
    Block& heap = heaps_.edit(set);
    const std::uint32_t members = std::exchange(heap.size, 0);
    for (std::uint32_t i = 0; i < members; ++i) {
        const VertexId vertex = members_[heap.offset + i];
        join(set_of_[vertex], vertex);
    }
    --state_.joined;
    trim(set, heap);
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
