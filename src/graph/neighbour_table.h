// The layout of one vertex's neighbours: a hash table with linear probing, whose
// buckets of eight slots fill a cache line and are searched at once. Probing slot by
// slot would mispredict a branch on most look-ups. A vertex with few neighbours has
// just the start of one bucket.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "graph/types.h"

namespace dnd::graph {

struct Slot {
    VertexId neighbour;  // none in an empty slot
    std::uint32_t value;
};

inline constexpr std::uint32_t bucket_size = 8;

// Bit i tells whether slot i holds `neighbour`.
inline unsigned match_portably(const Slot* bucket, VertexId neighbour) {
    unsigned bits = 0;
#pragma GCC unroll 8
    for (std::uint32_t i = 0; i < bucket_size; ++i)
        bits |= static_cast<unsigned>(bucket[i].neighbour == neighbour) << i;
    return bits;
}

inline unsigned match(const Slot* bucket, VertexId neighbour) {
#ifdef __SSE2__
    const __m128i wanted = _mm_set1_epi32(static_cast<int>(neighbour));
    const auto match_four = [&](const Slot* slots) {
        const auto* words = reinterpret_cast<const float*>(slots);
        const __m128 ids =
            _mm_shuffle_ps(_mm_loadu_ps(words), _mm_loadu_ps(words + 4), _MM_SHUFFLE(2, 0, 2, 0));
        return _mm_movemask_ps(_mm_castsi128_ps(_mm_cmpeq_epi32(_mm_castps_si128(ids), wanted)));
    };
    return match_four(bucket) | match_four(bucket + 4) << 4;
#else
    return match_portably(bucket, neighbour);
#endif
}

// Selects a bucket's first slots, or all of them if `count` is more.
inline unsigned first_slots(std::uint32_t count) {
    return (1U << std::min(count, bucket_size)) - 1;
}

// A run of an array of slots. A bucket is named by its first slot.
struct NeighbourTable {
    std::uint32_t offset;
    std::uint32_t capacity;

    std::uint32_t end() const { return offset + capacity; }

    // A table of several buckets keeps empty slots, at which searches end.
    std::uint32_t room() const { return capacity - capacity / (2 * bucket_size) * 2; }

    // Tables of different sizes hash differently. Otherwise, removing neighbours in
    // slot order would leave the rest in one cluster when the table shrinks.
    std::uint32_t home_of(VertexId neighbour) const {
        constexpr std::uint32_t golden_ratio = 0x9e3779b1;
        const std::uint64_t salt = capacity * std::uint64_t{golden_ratio};
        const std::uint32_t hash =
            (index_of(neighbour) ^ static_cast<std::uint32_t>(salt >> 16)) * golden_ratio;
        return offset + static_cast<std::uint32_t>(std::uint64_t{hash} * capacity >> 32) /
                            bucket_size * bucket_size;
    }

    std::uint32_t after(std::uint32_t bucket) const {
        return bucket + bucket_size == end() ? offset : bucket + bucket_size;
    }

    // Whether entries may have probed past this bucket.
    bool overflows(const Slot* bucket) const {
        return (match(bucket, VertexId::none) | unsigned{capacity <= bucket_size}) == 0;
    }

    // Returns the neighbour's slot, or null. `open` gives a bucket's address.
    template <typename Open>
    [[gnu::always_inline]] auto search(VertexId neighbour, Open open) const -> decltype(open(0)) {
        if (capacity == 0)
            return nullptr;
        for (std::uint32_t bucket = home_of(neighbour);; bucket = after(bucket)) {
            const auto slots = open(bucket);
            if (const unsigned found = match(slots, neighbour) & first_slots(capacity))
                return slots + std::countr_zero(found);
            if (!overflows(slots))
                return nullptr;
        }
    }
};

}  // namespace dnd::graph
