// Row changes packed into bytes. The change log stores this format, so it is
// part of what later releases must read.
//
// A change is a varint (origin * 2 + removes) and then its two keys. An integer
// key is a zigzag varint, and any other is a varint length and the bytes.
// Varints take seven bits a byte, lowest first, with the top bit set on all
// bytes but the last.
#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

#include "graph/graph.h"
#include "graph/types.h"

namespace dnd::graph {

struct Change {
    Edge edge;
    bool removes = false;
    std::uint32_t origin = 0;  // the caller's name for where the row lives
};

using Bytes = store::Vector<char>;

inline std::string_view view_of(const Bytes& bytes) {
    return {bytes.data(), bytes.size()};
}

void pack(const Change& change, KeyKind kind, Bytes& packed);

// Takes the first change off `packed`. Its keys point into the same bytes.
Change unpack(std::string_view& packed, KeyKind kind);

// Changes to be applied together. Their order does not matter.
class Batch {
public:
    explicit Batch(KeyKind kind) : kind_(kind) {}

    void add(const Change& change) {
        pack(change, kind_, change.removes ? removals_ : additions_);
        ++size_;
        has_origins_ |= change.origin != 0;
    }
    std::uint64_t size() const { return size_; }

    template <typename Visit>
    void each_change(Visit visit) const {
        for (std::string_view rest : {view_of(additions_), view_of(removals_)}) {
            for (; !rest.empty(); store::step())
                visit(unpack(rest, kind_));
        }
    }

    // Where building is cheaper than updating, the graph is replaced by a new
    // one that has no base.
    void apply_to(std::unique_ptr<Graph>& graph) const;

private:
    std::unique_ptr<Graph> rebuild(Graph& graph, std::string_view additions,
                                   std::string_view removals) const;

    KeyKind kind_;
    Bytes additions_;
    Bytes removals_;
    std::uint64_t size_ = 0;
    bool has_origins_ = false;
};

}  // namespace dnd::graph
