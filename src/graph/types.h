// The values that all parts of the engine pass to each other.
#pragma once

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string_view>

#include "store/host.h"

namespace dnd::graph {

enum class VertexId : std::uint32_t { none = 0 };

inline std::uint32_t index_of(VertexId vertex) {
    return static_cast<std::uint32_t>(vertex);
}

inline constexpr std::uint32_t max_vertices = 2'000'000'000;
inline constexpr std::size_t max_key_bytes = 32768;

// Integers order by value and byte strings bytewise.
enum class KeyKind : std::uint8_t { integer, bytes };

// An integer, or a byte string that lives elsewhere.
class Key {
public:
    Key() = default;
    explicit Key(std::int64_t integer) : word_(integer) {}
    explicit Key(std::string_view bytes)
        : data_(bytes.data()), word_(static_cast<std::int64_t>(bytes.size())) {}

    std::int64_t integer() const { return word_; }
    std::string_view bytes() const { return {data_, static_cast<std::size_t>(word_)}; }

    bool operator==(const Key& other) const {
        if (word_ != other.word_)
            return false;
        return data_ == nullptr || other.data_ == nullptr || bytes() == other.bytes();
    }

private:
    const char* data_ = nullptr;
    std::int64_t word_ = 0;
};

// The ends of one row.
struct Edge {
    Key source;
    Key target;
    bool operator==(const Edge&) const = default;
};

struct Options {
    KeyKind key_kind = KeyKind::integer;
    bool two_edge = true;
    bool parallel_edges = true;
    std::uint8_t label_bits = 31;  // tests narrow it, to make chance zeros common
    std::uint64_t seed = 0;        // of hashes and labels; no answer depends on it
};

// The structure contradicts itself or the rows. what() names the difference.
struct Corruption : std::logic_error {
    using std::logic_error::logic_error;
};

// The finalizer of SplitMix64: a bijection in which every bit affects all others.
inline std::uint64_t scramble(std::uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

}  // namespace dnd::graph
