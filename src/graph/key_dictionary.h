// Maps users' keys to dense vertex ids and back.
//
// It is a linear hash table: it grows one bucket at a time, so that no single
// insertion has to copy every page of it.
#pragma once

#include <bit>
#include <cstdint>
#include <string>

#include "graph/hashed_key.h"
#include "graph/key_bucket.h"
#include "graph/types.h"
#include "store/block_array.h"

namespace dnd::graph {

class KeyDictionary {
public:
    static constexpr unsigned arrays = 4;

    struct State {
        std::uint32_t size;
        VertexId last_id;
        VertexId free_ids;
        std::uint32_t last_bucket;
        std::uint32_t last_overflow;
        std::uint32_t free_overflows;
        bool ids_follow_keys;
        std::uint64_t first_key;
        store::BlockLists tail_blocks;
    };

    KeyDictionary(store::Fork& fork, unsigned first_array, State& state, const Options& options);

    [[gnu::always_inline]] HashedKey hashed(const Key& key) const { return {key, options_}; }

    // The vertex of a serial key, which needs no hash. If this is none, the key may still be there.
    [[gnu::always_inline]] VertexId find_serial(const Key& key) const {
        return find_serial(static_cast<std::uint64_t>(key.integer()));
    }

    [[gnu::always_inline]] VertexId find(const Key& key) const {
        const VertexId vertex = find_serial(key);
        return vertex != VertexId::none ? vertex : find_by_hash(key);
    }
    [[gnu::always_inline]] VertexId find(const HashedKey& key) const {
        const VertexId vertex = candidate(key);
        return vertex != VertexId::none && has_key(vertex, key) ? vertex : VertexId::none;
    }

    // The first half of find(), which costs one cache miss. If any vertex has the key, it is this.
    [[gnu::always_inline]] VertexId candidate(const HashedKey& key) const {
        if (state_.size == 0)
            return VertexId::none;
        if (const VertexId vertex = find_serial(key.head.words[0]); vertex != VertexId::none)
            return vertex;
        const KeyBucket& bucket = *buckets_.peek(bucket_of(key.hash));
        const unsigned matches = bucket.match(KeyBucket::tag_of(key.hash));
        if (((matches & (matches - 1)) | bucket.overflow) != 0) [[unlikely]]
            return search(bucket, key);
        return matches == 0 ? VertexId::none : bucket.vertices[std::countr_zero(matches)];
    }

    // The second half.
    [[gnu::always_inline]] bool has_key(VertexId vertex, const HashedKey& key) const {
        if (options_.key_kind == KeyKind::integer)
            return integers_[vertex] == key.head.words[0];
        const StringHead& head = *strings_.peek(vertex);
        if (key.head.is_long())
            return has_long_key(head, key);
        return ((head.words[0] ^ key.head.words[0]) | (head.words[1] ^ key.head.words[1]) |
                (head.words[2] ^ key.head.words[2])) == 0;
    }

    // These start the cache misses of the two halves, for callers with several keys.
    [[gnu::always_inline]] void prefetch_bucket(const HashedKey& key) const {
        if (state_.size != 0)
            buckets_.prefetch(bucket_of(key.hash));
    }
    [[gnu::always_inline]] void prefetch_candidates(const HashedKey& key) const {
        if (state_.size == 0)
            return;
        const KeyBucket& bucket = *buckets_.peek(bucket_of(key.hash));
        prefetch_entries(bucket, bucket.match(KeyBucket::tag_of(key.hash)));
    }

    // Says that most integers have the id key - first + 1. Look-ups try that first,
    // which saves them one of two cache misses in a row.
    void expect_ids_from(std::int64_t first) {
        state_.ids_follow_keys = true;
        state_.first_key = static_cast<std::uint64_t>(first);
    }

    // For an empty dictionary, which then takes so many keys without splitting a bucket.
    void reserve(std::uint32_t keys);

    // The key must be absent.
    VertexId add(const HashedKey& key);
    void remove(VertexId vertex);

    // A byte string is copied into `buffer`, and the key points there.
    Key key(VertexId vertex, std::string& buffer) const;

    bool less(VertexId a, VertexId b) const {
        if (options_.key_kind == KeyKind::bytes)
            return string_less(*strings_.peek(a), *strings_.peek(b));
        return static_cast<std::int64_t>(integers_[a]) < static_cast<std::int64_t>(integers_[b]);
    }

    std::uint32_t size() const { return state_.size; }
    VertexId last_id() const { return state_.last_id; }

private:
    // On average. One that is yet to be split has up to twice as many as one that has been.
    static constexpr std::uint32_t keys_per_bucket = 5;

    [[gnu::always_inline]] VertexId find_serial(std::uint64_t integer) const {
        const std::uint64_t rank = integer - state_.first_key;
        if (!state_.ids_follow_keys || rank >= index_of(state_.last_id))
            return VertexId::none;
        const VertexId expected{static_cast<std::uint32_t>(rank + 1)};
        return integers_[expected] == integer ? expected : VertexId::none;
    }
    VertexId find_by_hash(const Key& key) const;

    std::uint32_t bucket_of(std::uint64_t hash) const {
        const std::uint32_t mask = ~0U >> std::countl_zero(state_.last_bucket | 1);
        return hash & (mask >> static_cast<unsigned>((hash & mask) > state_.last_bucket));
    }
    auto tail_of(const StringHead& head) const {
        return [this, &head](std::uint32_t i) { return tails_[head.tail_offset() + i]; };
    }

    [[gnu::always_inline]] void prefetch_entries(const KeyBucket& bucket, unsigned slots) const {
        for (; slots != 0; slots &= slots - 1) {
            const VertexId vertex = bucket.vertices[std::countr_zero(slots)];
            if (options_.key_kind == KeyKind::integer) {
                integers_.prefetch(vertex);
            } else {  // it may lie across two cache lines
                __builtin_prefetch(&strings_.peek(vertex)->words.front());
                __builtin_prefetch(&strings_.peek(vertex)->words.back());
            }
        }
        if (bucket.overflow != 0)
            overflows_.prefetch(bucket.overflow);
    }

    VertexId search(const KeyBucket& first, const HashedKey& key) const;
    bool has_long_key(const StringHead& head, const HashedKey& key) const;
    bool string_less(const StringHead& a, const StringHead& b) const;
    std::uint64_t hash_of(VertexId vertex) const;

    VertexId take_id();
    void free_id(VertexId vertex);
    void link(VertexId vertex, std::uint64_t hash);
    void unlink(VertexId vertex, std::uint64_t hash);
    void free_overflow(std::uint32_t overflow);
    void split_bucket();
    void grow();

    State& state_;
    const Options& options_;

    // Two ways to see one array, of which a graph uses one.
    store::PagedArray<std::uint64_t, VertexId> integers_;
    store::PagedArray<StringHead, VertexId> strings_;

    store::BlockArray<std::uint64_t> tails_;
    store::PagedArray<KeyBucket> buckets_;
    store::PagedArray<KeyBucket> overflows_;
};

}  // namespace dnd::graph
