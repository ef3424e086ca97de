// A key in the form in which the dictionary stores and compares it, with its hash.
#pragma once

#include <array>
#include <boost/endian/conversion.hpp>
#include <cstdint>
#include <string>
#include <string_view>

#include "graph/types.h"

namespace dnd::graph {

inline constexpr std::size_t word_size = sizeof(std::uint64_t);

inline std::uint32_t words_for(std::size_t length) {
    return static_cast<std::uint32_t>((length + word_size - 1) / word_size);
}

// Word i of a string, with its first byte lowest and zeros after its end. The last word is put
// together from loads that overlap, since a memcpy() of varying length would stall the next load.
[[gnu::always_inline]] inline std::uint64_t word_at(std::string_view bytes, std::size_t i) {
    using namespace boost::endian;
    const auto* data = reinterpret_cast<const unsigned char*>(bytes.data());
    const std::size_t size = bytes.size();
    const std::size_t start = i * word_size;
    if (start + word_size <= size)
        return load_little_u64(data + start);
    if (start >= size)
        return 0;
    if (size >= word_size)
        return load_little_u64(data + size - word_size) >> 8 * (start + word_size - size);
    if (size >= 4)
        return load_little_u32(data) | std::uint64_t{load_little_u32(data + size - 4)}
                                           << 8 * (size - 4);
    return data[0] | data[size / 2] << 8 * (size / 2) | data[size - 1] << 8 * (size - 1);
}

// Most strings fit here whole, with their length in the last byte, so that comparing one costs a
// single cache miss. A long one has its first two words here. The third holds 0xff, its length,
// and where the rest, its tail, is stored.
struct StringHead {
    static constexpr std::size_t longest_short = 3 * word_size - 1;
    static constexpr std::size_t bytes_before_tail = 2 * word_size;

    StringHead() = default;
    [[gnu::always_inline]] explicit StringHead(std::string_view bytes)
        : words{word_at(bytes, 0), word_at(bytes, 1),
                bytes.size() <= longest_short
                    ? word_at(bytes, 2) | std::uint64_t{bytes.size()} << 56
                    : long_mark | std::uint64_t{bytes.size()} << 32} {}

    bool is_long() const { return words[2] >= long_mark; }
    std::uint32_t length() const {
        return is_long() ? (words[2] ^ long_mark) >> 32 : words[2] >> 56;
    }
    std::uint32_t tail_length() const { return is_long() ? length() - bytes_before_tail : 0; }
    std::uint32_t tail_offset() const { return static_cast<std::uint32_t>(words[2]); }

    // Word i of the string. `tail_word` gives those of the tail.
    template <typename TailWord>
    std::uint64_t word(std::uint32_t i, TailWord tail_word) const {
        if (i < 2)
            return words[i];
        return is_long() ? tail_word(i - 2) : words[2] & ~long_mark;
    }

    template <typename TailWord>
    Key spell(std::string& buffer, TailWord tail_word) const {
        buffer.resize(words_for(length()) * word_size);
        auto* out = reinterpret_cast<unsigned char*>(buffer.data());
        for (std::uint32_t i = 0; i < words_for(length()); ++i)
            boost::endian::store_little_u64(out + i * word_size, word(i, tail_word));
        return Key(std::string_view(buffer.data(), length()));
    }

    // The words are scrambled side by side, which is quicker than one after another.
    template <typename TailWord>
    [[gnu::always_inline]] std::uint64_t hash(std::uint64_t seed, TailWord tail_word) const {
        std::uint64_t rest = words[2];
        if (is_long()) {
            rest = length();
            for (std::uint32_t i = 0; i < words_for(tail_length()); ++i)
                rest = scramble(rest + seed) ^ tail_word(i);
        }
        constexpr std::uint64_t odd = 0x9e3779b97f4a7c15;
        return scramble(words[0] + seed) + scramble(words[1] + (seed + 1) * odd) +
               scramble(rest + (seed + 2) * odd * odd);
    }

    static constexpr std::uint64_t long_mark = std::uint64_t{0xff} << 56;

    std::array<std::uint64_t, 3> words;
};

// Consecutive integers, the commonest kind of key, get buckets in one page.
inline std::uint64_t hash_integer(std::uint64_t word, std::uint64_t seed) {
    constexpr std::uint64_t run = 64;
    constexpr std::uint64_t in_first_and_last_byte = 1 | std::uint64_t{1} << 56;
    return scramble(word / run ^ seed) ^ word % run * in_first_and_last_byte;
}

struct HashedKey {
    HashedKey() = default;

    // A string may be longer than any that a graph can hold.
    [[gnu::always_inline]] HashedKey(const Key& key, const Options& options) {
        if (options.key_kind == KeyKind::integer) {
            head.words = {static_cast<std::uint64_t>(key.integer()), 0, 0};
            hash = hash_integer(head.words[0], options.seed);
            return;
        }
        head = StringHead(key.bytes().substr(0, max_key_bytes + 1));
        if (head.is_long())
            tail = key.bytes().data() + StringHead::bytes_before_tail;
        hash = head.hash(options.seed, [this](std::uint32_t i) { return tail_word(i); });
    }

    std::uint64_t tail_word(std::uint32_t i) const {
        return word_at({tail, head.tail_length()}, i);
    }

    // A byte string is copied into `buffer`, and the key points there.
    Key key(KeyKind kind, std::string& buffer) const {
        if (kind == KeyKind::integer)
            return Key(static_cast<std::int64_t>(head.words[0]));
        return head.spell(buffer, [this](std::uint32_t i) { return tail_word(i); });
    }

    StringHead head{};           // an integer is its first word
    const char* tail = nullptr;  // in the original string
    std::uint64_t hash = 0;
};

}  // namespace dnd::graph
