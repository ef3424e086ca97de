// Holds rows back for a moment, so that the cache misses of looking up their keys overlap.
#pragma once

#include <array>
#include <span>
#include <utility>

#include "graph/key_dictionary.h"

namespace dnd::graph {

class RowQueue {
public:
    // `visit` gets the two keys of each row in turn, at the latest in flush().
    template <typename Visit>
    void add(const KeyDictionary& keys, const Edge& edge, Visit visit) {
        wait(keys, edge.source);
        wait(keys, edge.target);
        if (count_ == waiting_.size())
            flush(keys, visit);
    }

    template <typename Visit>
    void flush(const KeyDictionary& keys, Visit visit) {
        const std::span waiting(waiting_.data(), std::exchange(count_, 0));
        const char* tail = tails_.data();
        // In loops of their own, so that the processor has many under way.
        for (const HashedKey& key : waiting)
            keys.prefetch_bucket(key);
        for (HashedKey& key : waiting) {
            keys.prefetch_candidates(key);
            key.tail = std::exchange(tail, tail + key.head.tail_length());
        }
        for (std::size_t i = 0; i < waiting.size(); i += 2)
            visit(waiting[i], waiting[i + 1]);
        tails_.clear();
    }

private:
    [[gnu::always_inline]] void wait(const KeyDictionary& keys, const Key& key) {
        const HashedKey& added = waiting_[count_++] = keys.hashed(key);
        if (added.head.is_long())
            tails_.insert(tails_.end(), added.tail, added.tail + added.head.tail_length());
    }

    std::array<HashedKey, 128> waiting_;
    std::size_t count_ = 0;
    store::Vector<char> tails_;
};

}  // namespace dnd::graph
