// The edges that an UPDATE adds to a row and removes from it. Those of the old and the new row
// are sorted together, so that equal ones meet and cancel out.
#pragma once

#include "pg/error.h"

extern "C" {
#include <utils/tuplesort.h>
}

#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "graph/changes.h"

namespace dnd {

// Make it outside pg::call(), and use it inside.
class EdgeDifference {
public:
    explicit EdgeDifference(graph::KeyKind kind) : kind_(kind) {}
    ~EdgeDifference();
    EdgeDifference(const EdgeDifference&) = delete;
    EdgeDifference& operator=(const EdgeDifference&) = delete;

    void add(const graph::Edge& edge, bool removes);

    // False if there were more edges than temp_file_limit leaves room for.
    bool is_complete() const { return is_complete_; }

    // Calls visit(edge, removes) for what is left. Nothing may be added afterwards.
    template <typename Visit>
    void each_change(Visit visit) {
        sort();
        for (std::int64_t surplus = 0; next_edge(surplus);) {
            std::string_view packed = graph::view_of(edge_);
            const graph::Edge edge = graph::unpack(packed, kind_).edge;
            for (std::int64_t i = std::abs(surplus); i > 0; --i)
                visit(edge, surplus < 0);
        }
    }

private:
    // An entry is a packed edge, and one more byte that says whether it is removed.
    struct Place {
        std::size_t begin;
        std::size_t size;
    };

    std::string_view entry_at(const Place& place) const {
        return graph::view_of(entries_).substr(place.begin, place.size);
    }
    void move_to_sorter();
    void sort();
    void fetch_entry();
    bool next_edge(std::int64_t& surplus);

    graph::KeyKind kind_;
    MemoryContext memory_ = CurrentMemoryContext;
    graph::Bytes entries_;
    store::SmallVector<Place, 16> places_;
    std::size_t fetched_ = 0;

    // Takes over when there are enough entries to pay for setting it up, and spills past work_mem.
    Tuplesortstate* sorter_ = nullptr;
    std::uint64_t bytes_in_sorter_ = 0;
    bool is_complete_ = true;

    std::string_view entry_;  // the next in order; empty at the end
    graph::Bytes edge_;
};

}  // namespace dnd
