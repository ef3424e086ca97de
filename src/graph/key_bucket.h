// A bucket of the key dictionary. It fills a cache line, and has one byte of each key's hash, so
// that a look-up seldom reads the entry of any other key.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "graph/types.h"

namespace dnd::graph {

struct alignas(64) KeyBucket {
    static constexpr unsigned slots = 12;
    static constexpr std::uint8_t empty = 0;

    static std::uint8_t tag_of(std::uint64_t hash) {
        return std::max<std::uint8_t>(hash >> 56, empty + 1);
    }

    // Bit i tells whether slot i has the tag.
    unsigned match(std::uint8_t tag) const {
#ifdef __SSE2__
        const __m128i all = _mm_load_si128(reinterpret_cast<const __m128i*>(this));
        const __m128i wanted = _mm_set1_epi8(static_cast<char>(tag));
        return _mm_movemask_epi8(_mm_cmpeq_epi8(all, wanted)) % (1U << slots);
#else
        return match_portably(tag);
#endif
    }

    unsigned match_portably(std::uint8_t tag) const {
        unsigned bits = 0;
        for (unsigned i = 0; i < slots; ++i)
            bits |= static_cast<unsigned>(tags[i] == tag) << i;
        return bits;
    }

    unsigned taken() const {
        return match(empty) ^ ((1U << slots) - 1);
    }

    void put(unsigned slot, VertexId vertex, std::uint64_t hash) {
        tags[slot] = tag_of(hash);
        vertices[slot] = vertex;
    }

    std::array<std::uint8_t, slots> tags;
    std::uint32_t overflow;  // the next bucket of its chain, or 0; only a full one has one
    std::array<VertexId, slots> vertices;
};
static_assert(sizeof(KeyBucket) == 64);

}  // namespace dnd::graph
