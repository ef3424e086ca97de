// Maps users' keys to dense vertex ids and back.
//
// It is a linear hash table: it grows one bucket at a time, so that no single
// insertion has to copy every page of it.
#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <string>

#include "graph/types.h"
#include "store/block_array.h"

namespace dnd::graph {

class KeyDictionary {
public:
    static constexpr unsigned arrays = 3;

    struct State {
        std::uint32_t size;
        VertexId last_id;
        VertexId free_ids;
        std::uint32_t last_bucket;
        bool ids_follow_keys;
        std::uint64_t first_key;
        store::BlockLists word_blocks;
    };

    KeyDictionary(store::Fork& fork, unsigned first_array, State& state, const Options& options);

    // A look-up in two steps, so that the cache misses of several can overlap.
    struct Probe {
        std::uint32_t hash;
        VertexId first;  // usually the answer, and none only if the key is absent
    };

    [[gnu::always_inline]] Probe probe(const Key& key) const {
        if (state_.size == 0)
            return {0, VertexId::none};
        const auto word = static_cast<std::uint64_t>(key.integer());
        const bool is_bytes = options_.key_kind == KeyKind::bytes;
        const std::uint32_t hash = is_bytes ? hash_bytes(key.bytes()) : hash_integer(word);
        const std::uint64_t rank = word - state_.first_key;
        const VertexId first = state_.ids_follow_keys && rank < index_of(state_.last_id)
                                   ? VertexId{static_cast<std::uint32_t>(rank + 1)}
                                   : buckets_[bucket_of(hash)];
        entries_.prefetch(first);
        return {hash, first};
    }

    [[gnu::always_inline]] VertexId find(const Key& key, Probe probe) const {
        if (options_.key_kind == KeyKind::bytes)
            return find_bytes(key.bytes(), probe);
        const auto word = static_cast<std::uint64_t>(key.integer());
        if (probe.first == VertexId::none || entries_[probe.first].word == word)
            return probe.first;
        VertexId vertex = buckets_[bucket_of(probe.hash)];
        while (vertex != VertexId::none && entries_[vertex].word != word)
            vertex = entries_[vertex].next;
        return vertex;
    }

    VertexId find(const Key& key) const { return find(key, probe(key)); }

    // Starts the cache misses of looking up or adding many keys, so that they overlap.
    static constexpr std::size_t most_prefetched = 128;
    void prefetch(std::span<const Key> keys) const;

    // Says that most integers have the id key - first + 1. Look-ups try that first,
    // which saves them one of two cache misses in a row.
    void expect_ids_from(std::int64_t first) {
        state_.ids_follow_keys = true;
        state_.first_key = static_cast<std::uint64_t>(first);
    }

    // The key must be absent.
    VertexId add(const Key& key);
    void remove(VertexId vertex);

    // A byte string is copied into `buffer`, and the key points there.
    Key key(VertexId vertex, std::string& buffer) const;

    bool less(VertexId a, VertexId b) const {
        const std::uint64_t x = entries_[a].word;
        const std::uint64_t y = entries_[b].word;
        if (options_.key_kind == KeyKind::bytes)
            return bytes_less(x, y);
        return static_cast<std::int64_t>(x) < static_cast<std::int64_t>(y);
    }

    std::uint32_t size() const { return state_.size; }
    VertexId last_id() const { return state_.last_id; }

private:
    struct Entry {
        std::uint64_t word;  // the integer, or a string's length and offset
        VertexId next;       // in the bucket, or among the free ids
        std::uint32_t hash;
    };

    // Consecutive keys, the commonest kind, get buckets side by side.
    std::uint32_t hash_integer(std::uint64_t word) const {
        constexpr std::uint64_t run = 64;
        return static_cast<std::uint32_t>(scramble(word / run ^ options_.seed) ^ word % run);
    }
    std::uint32_t bucket_of(std::uint32_t hash) const {
        const std::uint32_t mask = ~0U >> std::countl_zero(state_.last_bucket | 1);
        return hash & (mask >> static_cast<unsigned>((hash & mask) > state_.last_bucket));
    }

    std::uint32_t hash_bytes(std::string_view bytes) const;
    VertexId find_bytes(std::string_view bytes, Probe probe) const;
    bool bytes_equal(std::uint64_t stored, std::string_view bytes) const;
    bool bytes_less(std::uint64_t a, std::uint64_t b) const;
    std::uint64_t store_bytes(std::string_view bytes);
    void split_bucket();
    VertexId& link_after(std::uint32_t bucket, VertexId previous);

    State& state_;
    const Options& options_;
    store::PagedArray<Entry, VertexId> entries_;
    store::PagedArray<VertexId> buckets_;
    store::BlockArray<std::uint64_t> words_;  // strings, padded with zeros
};

}  // namespace dnd::graph
