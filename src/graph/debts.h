// Removals of rows that have not been added yet. Each cancels the next addition
// of a row with the same ends.
#pragma once

#include <cstdint>
#include <string>
#include <unordered_map>

#include "graph/types.h"

namespace dnd::graph {

class Debts {
public:
    bool empty() const { return owed_.empty(); }

    void owe(const Edge& edge, KeyKind kind) { ++owed_[name(edge, kind)]; }

    // True if this addition was owed.
    bool settle(const Edge& edge, KeyKind kind) {
        if (empty())
            return false;
        const auto debt = owed_.find(name(edge, kind));
        if (debt == owed_.end())
            return false;
        if (--debt->second == 0)
            owed_.erase(debt);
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

    std::unordered_map<std::string, std::uint64_t> owed_;
};

}  // namespace dnd::graph
