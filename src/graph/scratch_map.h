// A hash map in scratch memory, for searches that may not pay for an array over all
// vertices. A small one allocates nothing.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "store/host.h"

namespace dnd::graph {

// Id is an integer or an enum, and is never 0.
template <typename Id, typename Value>
class ScratchMap {
public:
    // Null if absent.
    const Value* find(Id id) const {
        const Entry& entry = entries_[position(id)];
        return entry.id == id ? &entry.value : nullptr;
    }

    // Leaves an existing value as it is. Returns the value, good until the next
    // insertion, and whether it is new.
    std::pair<Value&, bool> insert(Id id, Value value) {
        if (2 * size_ >= entries_.size())
            grow();
        Entry& entry = entries_[position(id)];
        const bool is_new = entry.id != id;
        if (is_new) {
            entry = {id, value};
            ++size_;
        }
        return {entry.value, is_new};
    }

private:
    static constexpr std::size_t first_capacity = 8;

    struct Entry {
        Id id;
        Value value;
    };
    using Entries = store::SmallVector<Entry, first_capacity>;

    // Fibonacci hashing and linear probing.
    std::size_t position(Id id) const {
        const std::uint64_t mask = entries_.size() - 1;
        std::size_t at =
            static_cast<std::uint64_t>(id) * 0x9e3779b97f4a7c15 >> std::countl_zero(mask);
        while (entries_[at].id != id && entries_[at].id != Id{})
            at = (at + 1) & mask;
        return at;
    }

    void grow() {
        const Entries old = std::exchange(entries_, Entries(2 * entries_.size()));
        for (const Entry& entry : old) {
            store::step();
            if (entry.id != Id{})
                entries_[position(entry.id)] = entry;
        }
    }

    Entries entries_ = Entries(first_capacity);
    std::size_t size_ = 0;
};

}  // namespace dnd::graph
