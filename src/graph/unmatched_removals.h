// Removals of rows that have not been added yet. Each cancels the next addition
// of a row with the same ends.
#pragma once

#include <cstdint>
#include <string>
#include <unordered_map>

#include "graph/types.h"

namespace dnd::graph {

class UnmatchedRemovals {
public:
    bool empty() const { return counts_.empty(); }

    void add(const Edge& edge, KeyKind kind) { ++counts_[name(edge, kind)]; }

    // True if this addition cancels a removal.
    bool match(const Edge& edge, KeyKind kind) {
        if (empty())
            return false;
        const auto removal = counts_.find(name(edge, kind));
        if (removal == counts_.end())
            return false;
        if (--removal->second == 0)
            counts_.erase(removal);
        return true;
    }

private:
    // The same for both directions.
    static std::string name(const Edge& edge, KeyKind kind) {
        const auto spell = [&](const Key& key) {
            std::string text = std::to_string(key.integer()) + ':';
            return kind == KeyKind::bytes ? text.append(key.bytes()) : text;
        };
        const std::string a = spell(edge.source);
        const std::string b = spell(edge.target);
        return a < b ? a + b : b + a;
    }

    std::unordered_map<std::string, std::uint64_t> counts_;
};

}  // namespace dnd::graph
