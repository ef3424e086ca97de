#include "graph/key_dictionary.h"

#include <algorithm>
#include <utility>

namespace dnd::graph {

namespace {
constexpr const char* too_many_bytes = "keys take more than 32 GB";
}  // namespace

KeyDictionary::KeyDictionary(store::Fork& fork, unsigned first_array, State& state,
                             const Options& options)
    : state_(state),
      options_(options),
      integers_(fork.pages(first_array)),
      strings_(fork.pages(first_array)),
      tails_(fork.pages(first_array + 1), state.tail_blocks, too_many_bytes),
      buckets_(fork.pages(first_array + 2)),
      overflows_(fork.pages(first_array + 3)) {}

VertexId KeyDictionary::find_by_hash(const Key& key) const {
    return find(hashed(key));
}

VertexId KeyDictionary::search(const KeyBucket& first, const HashedKey& key) const {
    for (const KeyBucket* bucket = &first;; bucket = overflows_.peek(bucket->overflow)) {
        for (unsigned left = bucket->match(KeyBucket::tag_of(key.hash)); left; left &= left - 1) {
            const VertexId vertex = bucket->vertices[std::countr_zero(left)];
            if (has_key(vertex, key))
                return vertex;
        }
        if (bucket->overflow == 0)
            return VertexId::none;
    }
}

bool KeyDictionary::has_long_key(const StringHead& head, const HashedKey& key) const {
    if (head.words[0] != key.head.words[0] || head.words[1] != key.head.words[1] ||
        head.length() != key.head.length())
        return false;
    for (std::uint32_t i = 0; i < words_for(head.tail_length()); ++i) {
        if (tails_[head.tail_offset() + i] != key.tail_word(i))
            return false;
    }
    return true;
}

bool KeyDictionary::string_less(const StringHead& a, const StringHead& b) const {
    using boost::endian::endian_reverse;
    // The zeros after a short string sort first, and its length comes last.
    if (!a.is_long() && !b.is_long()) {
        const std::size_t i = a.words[0] != b.words[0] ? 0 : a.words[1] != b.words[1] ? 1 : 2;
        return endian_reverse(a.words[i]) < endian_reverse(b.words[i]);
    }
    const std::uint32_t common = words_for(std::min(a.length(), b.length()));
    for (std::uint32_t i = 0; i < common; ++i) {
        const std::uint64_t x = a.word(i, tail_of(a));
        const std::uint64_t y = b.word(i, tail_of(b));
        if (x != y)
            return endian_reverse(x) < endian_reverse(y);
    }
    return a.length() < b.length();
}

std::uint64_t KeyDictionary::hash_of(VertexId vertex) const {
    if (options_.key_kind == KeyKind::integer)
        return hash_integer(integers_[vertex], options_.seed);
    const StringHead& head = *strings_.peek(vertex);
    return head.hash(options_.seed, tail_of(head));
}

Key KeyDictionary::key(VertexId vertex, std::string& buffer) const {
    if (options_.key_kind == KeyKind::integer)
        return Key(static_cast<std::int64_t>(integers_[vertex]));
    const StringHead& head = *strings_.peek(vertex);
    return head.spell(buffer, tail_of(head));
}

// The entry of a free id names the next one. It adds that to one more than the key which look-ups
// expect there, so that it never seems to hold that key.
void KeyDictionary::free_id(VertexId vertex) {
    const std::uint64_t word =
        state_.first_key + index_of(vertex) + index_of(std::exchange(state_.free_ids, vertex));
    (options_.key_kind == KeyKind::integer ? integers_.edit(vertex)
                                           : strings_.edit(vertex).words[0]) = word;
}

VertexId KeyDictionary::take_id() {
    const bool is_integer = options_.key_kind == KeyKind::integer;
    if (const VertexId vertex = state_.free_ids; vertex != VertexId::none) {
        const std::uint64_t word = is_integer ? integers_[vertex] : strings_[vertex].words[0];
        state_.free_ids =
            VertexId{static_cast<std::uint32_t>(word - state_.first_key - index_of(vertex))};
        return vertex;
    }
    if (state_.size == max_vertices)
        throw store::SizeLimitPassed("the graph has more than 2 billion vertices");
    state_.last_id = VertexId{index_of(state_.last_id) + 1};
    if (is_integer)
        integers_.reach(state_.last_id);
    else if (index_of(state_.last_id) / decltype(strings_)::per_page < store::most_pages_in_array)
        strings_.reach(state_.last_id);
    else
        throw store::SizeLimitPassed(too_many_bytes);
    return state_.last_id;
}

void KeyDictionary::link(VertexId vertex, std::uint64_t hash) {
    KeyBucket* bucket = &buckets_.edit(bucket_of(hash));
    while (bucket->match(KeyBucket::empty) == 0) {
        if (bucket->overflow == 0 && state_.free_overflows != 0) {
            bucket->overflow = state_.free_overflows;
            state_.free_overflows = std::exchange(overflows_.edit(bucket->overflow), {}).overflow;
        } else if (bucket->overflow == 0) {
            bucket->overflow = ++state_.last_overflow;
            overflows_.reach(bucket->overflow);
        }
        bucket = &overflows_.edit(bucket->overflow);
    }
    bucket->put(std::countr_zero(bucket->match(KeyBucket::empty)), vertex, hash);
}

void KeyDictionary::free_overflow(std::uint32_t overflow) {
    overflows_.edit(overflow).overflow = std::exchange(state_.free_overflows, overflow);
}

// The last vertex of the chain takes the place of the one that leaves.
void KeyDictionary::unlink(VertexId vertex, std::uint64_t hash) {
    KeyBucket* before_last = nullptr;
    KeyBucket* last = &buckets_.edit(bucket_of(hash));
    while (last->overflow != 0)
        last = &overflows_.edit((before_last = last)->overflow);
    const unsigned end = std::bit_width(last->taken()) - 1;

    KeyBucket* bucket = &buckets_.edit(bucket_of(hash));
    const auto slot_in = [&](const KeyBucket& one) {
        return std::find(one.vertices.begin(), one.vertices.end(), vertex) - one.vertices.begin();
    };
    while (slot_in(*bucket) == KeyBucket::slots)
        bucket = &overflows_.edit(bucket->overflow);
    const auto slot = slot_in(*bucket);
    bucket->tags[slot] = last->tags[end];
    bucket->vertices[slot] = last->vertices[end];
    last->tags[end] = KeyBucket::empty;
    last->vertices[end] = VertexId::none;
    if (end == 0 && before_last != nullptr)
        free_overflow(std::exchange(before_last->overflow, 0));
}

void KeyDictionary::split_bucket() {
    const std::uint32_t fresh = ++state_.last_bucket;
    const std::uint32_t old = fresh - std::bit_floor(fresh);
    buckets_.reach(fresh);

    const std::array halves{&buckets_.edit(old), &buckets_.edit(fresh)};
    std::array<unsigned, 2> counts{};
    for (KeyBucket bucket = std::exchange(*halves[0], {});;) {
        for (unsigned left = bucket.taken(); left != 0; left &= left - 1) {
            const VertexId vertex = bucket.vertices[std::countr_zero(left)];
            const std::uint64_t hash = hash_of(vertex);
            const std::size_t half = (hash & (fresh - old)) != 0 ? 1 : 0;
            if (counts[half] < KeyBucket::slots)
                halves[half]->put(counts[half]++, vertex, hash);
            else
                link(vertex, hash);
        }
        const std::uint32_t overflow = bucket.overflow;
        if (overflow == 0)
            return;
        bucket = overflows_[overflow];
        free_overflow(overflow);
    }
}

// Splitting several at a time lets the cache misses for their entries overlap.
void KeyDictionary::grow() {
    const std::uint32_t count = std::clamp(state_.last_bucket / 64, 1U, 16U);
    for (std::uint32_t fresh = state_.last_bucket + 1; fresh <= state_.last_bucket + count;
         ++fresh) {
        const KeyBucket& old = *buckets_.peek(fresh - std::bit_floor(fresh));
        prefetch_entries(old, old.taken());
    }
    for (std::uint32_t i = 0; i < count; ++i)
        split_bucket();
}

void KeyDictionary::reserve(std::uint32_t keys) {
    state_.last_bucket = keys / keys_per_bucket;
    buckets_.reach(state_.last_bucket);
}

VertexId KeyDictionary::add(const HashedKey& key) {
    const VertexId vertex = take_id();
    if (options_.key_kind == KeyKind::integer) {
        integers_.edit(vertex) = key.head.words[0];
    } else {
        StringHead& head = strings_.edit(vertex) = key.head;
        if (const std::uint32_t words = words_for(head.tail_length())) {
            head.words[2] |= tails_.allocate(words).offset;
            for (std::uint32_t i = 0; i < words; ++i)
                tails_.edit(head.tail_offset() + i) = key.tail_word(i);
        }
    }
    if (state_.size == 0)
        buckets_.reach(0);
    link(vertex, key.hash);
    if (++state_.size / keys_per_bucket > state_.last_bucket)
        grow();
    return vertex;
}

void KeyDictionary::remove(VertexId vertex) {
    unlink(vertex, hash_of(vertex));
    if (options_.key_kind == KeyKind::bytes) {
        const StringHead head = strings_[vertex];
        tails_.free({head.tail_offset(), 0, words_for(head.tail_length())});
    }
    free_id(vertex);
    --state_.size;
}

}  // namespace dnd::graph
