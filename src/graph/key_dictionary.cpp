#include "graph/key_dictionary.h"

#include <algorithm>
#include <array>
#include <boost/endian/conversion.hpp>
#include <cstring>
#include <utility>

namespace dnd::graph {

namespace {

constexpr std::size_t word_size = sizeof(std::uint64_t);

std::uint32_t words_for(std::size_t length) {
    return static_cast<std::uint32_t>((length + word_size - 1) / word_size);
}

std::uint64_t word_at(std::string_view bytes, std::uint32_t i) {
    const std::size_t start = i * word_size;
    std::uint64_t word = 0;
    if (bytes.size() - start >= word_size)
        std::memcpy(&word, bytes.data() + start, word_size);
    else
        std::memcpy(&word, bytes.data() + start, bytes.size() - start);
    return word;
}

std::uint32_t length_of(std::uint64_t stored) {
    return static_cast<std::uint32_t>(stored >> 32);
}

std::uint32_t offset_of(std::uint64_t stored) {
    return static_cast<std::uint32_t>(stored);
}

}  // namespace

KeyDictionary::KeyDictionary(store::Fork& fork, unsigned first_array, State& state,
                             const Options& options)
    : state_(state),
      options_(options),
      entries_(fork.pages(first_array)),
      buckets_(fork.pages(first_array + 1)),
      words_(fork.pages(first_array + 2), state.word_blocks, "keys take more than 32 GB") {}

std::uint32_t KeyDictionary::hash_bytes(std::string_view bytes) const {
    std::uint64_t hash = scramble(options_.seed + bytes.size());
    for (std::uint32_t i = 0; i < words_for(bytes.size()); ++i)
        hash = scramble(hash ^ word_at(bytes, i));
    return static_cast<std::uint32_t>(hash);
}

bool KeyDictionary::bytes_equal(std::uint64_t stored, std::string_view bytes) const {
    if (length_of(stored) != bytes.size())
        return false;
    for (std::uint32_t i = 0; i < words_for(bytes.size()); ++i) {
        if (words_[offset_of(stored) + i] != word_at(bytes, i))
            return false;
    }
    return true;
}

bool KeyDictionary::bytes_less(std::uint64_t a, std::uint64_t b) const {
    const std::uint32_t common = words_for(std::min(length_of(a), length_of(b)));
    for (std::uint32_t i = 0; i < common; ++i) {
        const std::uint64_t x = words_[offset_of(a) + i];
        const std::uint64_t y = words_[offset_of(b) + i];
        if (x != y)
            return boost::endian::big_to_native(x) < boost::endian::big_to_native(y);
    }
    return length_of(a) < length_of(b);
}

VertexId KeyDictionary::find_bytes(std::string_view bytes, Probe probe) const {
    VertexId vertex = probe.first;
    while (vertex != VertexId::none) {
        const Entry entry = entries_[vertex];
        if (entry.hash == probe.hash && bytes_equal(entry.word, bytes))
            break;
        vertex = entry.next;
    }
    return vertex;
}

void KeyDictionary::prefetch(std::span<const Key> keys) const {
    constexpr std::uint32_t few = 1024;
    if (state_.size < few || keys.size() > most_prefetched)
        return;
    const bool is_bytes = options_.key_kind == KeyKind::bytes;
    std::array<std::uint32_t, most_prefetched> room;  // NOLINT: filled before it is read
    const std::span hashes(room.data(), keys.size());
    std::transform(keys.begin(), keys.end(), hashes.begin(), [&](const Key& key) {
        return is_bytes ? hash_bytes(key.bytes()) : hash_integer(key.integer());
    });
    for (const std::uint32_t hash : hashes)
        buckets_.prefetch(bucket_of(hash));
    for (const std::uint32_t hash : hashes)
        entries_.prefetch(buckets_[bucket_of(hash)]);
    if (!is_bytes)
        return;

    // New keys split the next buckets in turn.
    for (std::uint32_t i = 1; i <= 2 * keys.size(); ++i) {
        const std::uint32_t fresh = state_.last_bucket + i;
        entries_.prefetch(buckets_[fresh - std::bit_floor(fresh)]);
    }
    for (const std::uint32_t hash : hashes) {
        const Entry entry = entries_[buckets_[bucket_of(hash)]];
        if (entry.hash == hash && length_of(entry.word) > 0)
            words_.prefetch(offset_of(entry.word));
        else
            entries_.prefetch(entry.next);
    }
}

std::uint64_t KeyDictionary::store_bytes(std::string_view bytes) {
    if (bytes.empty())
        return 0;
    const store::Block block = words_.allocate(words_for(bytes.size()));
    for (std::uint32_t i = 0; i < words_for(bytes.size()); ++i)
        words_.edit(block.offset + i) = word_at(bytes, i);
    return std::uint64_t{bytes.size()} << 32 | block.offset;
}

VertexId KeyDictionary::add(const Key& key) {
    if (state_.size == max_vertices)
        throw store::SizeLimitPassed("the graph has more than 2 billion vertices");

    VertexId vertex = state_.free_ids;
    if (vertex != VertexId::none) {
        state_.free_ids = entries_[vertex].next;
    } else {
        vertex = state_.last_id = VertexId{index_of(state_.last_id) + 1};
        entries_.reach(vertex);
    }
    // Two buckets a key: most look-ups then end at their first entry.
    ++state_.size;
    while (state_.last_bucket < 2 * state_.size)
        split_bucket();

    Entry entry{};
    if (options_.key_kind == KeyKind::bytes) {
        entry.word = store_bytes(key.bytes());
        entry.hash = hash_bytes(key.bytes());
    } else {
        entry.word = static_cast<std::uint64_t>(key.integer());
        entry.hash = hash_integer(entry.word);
    }
    entry.next = std::exchange(buckets_.edit(bucket_of(entry.hash)), vertex);
    entries_.edit(vertex) = entry;
    return vertex;
}

void KeyDictionary::split_bucket() {
    const std::uint32_t fresh = ++state_.last_bucket;
    const std::uint32_t old = fresh - std::bit_floor(fresh);
    buckets_.reach(fresh);

    VertexId previous = VertexId::none;
    for (VertexId vertex = buckets_[old]; vertex != VertexId::none;) {
        const Entry entry = entries_[vertex];
        if (bucket_of(entry.hash) == old) {
            previous = vertex;
        } else {
            link_after(old, previous) = entry.next;
            entries_.edit(vertex).next = std::exchange(buckets_.edit(fresh), vertex);
        }
        vertex = entry.next;
    }
}

VertexId& KeyDictionary::link_after(std::uint32_t bucket, VertexId previous) {
    return previous == VertexId::none ? buckets_.edit(bucket) : entries_.edit(previous).next;
}

void KeyDictionary::remove(VertexId vertex) {
    const Entry entry = entries_[vertex];
    const std::uint32_t bucket = bucket_of(entry.hash);
    VertexId previous = VertexId::none;
    for (VertexId at = buckets_[bucket]; at != vertex; at = entries_[at].next)
        previous = at;
    link_after(bucket, previous) = entry.next;
    if (options_.key_kind == KeyKind::bytes)
        words_.free({offset_of(entry.word), 0, words_for(length_of(entry.word))});
    // A free id must not seem to hold the key that look-ups expect there.
    const std::uint64_t unexpected = state_.first_key + index_of(vertex);
    entries_.edit(vertex) = {unexpected, std::exchange(state_.free_ids, vertex), 0};
    --state_.size;
}

Key KeyDictionary::key(VertexId vertex, std::string& buffer) const {
    const std::uint64_t stored = entries_[vertex].word;
    if (options_.key_kind == KeyKind::integer)
        return Key(static_cast<std::int64_t>(stored));

    const std::uint32_t count = words_for(length_of(stored));
    buffer.resize(count * word_size);
    for (std::uint32_t i = 0; i < count; ++i) {
        const std::uint64_t word = words_[offset_of(stored) + i];
        std::memcpy(&buffer[i * word_size], &word, word_size);
    }
    return Key(std::string_view(buffer.data(), length_of(stored)));
}

}  // namespace dnd::graph
