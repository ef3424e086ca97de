// A checksum of the rows that a graph holds from each origin. The graph does not know which rows
// those are, but a sum of 0 shows that none is left.
#pragma once

#include <cstdint>

#include "graph/types.h"
#include "store/paged_array.h"

namespace dnd::graph {

struct Tally {
    std::uint32_t origin;

    // These two are the caller's own.
    std::uint32_t alias;
    std::uint64_t identity;

    std::uint64_t sum;
};

// What the addition or removal of a row adds to its origin's sum.
std::uint64_t checksum(const Edge& edge, bool removes, const Options& options);

class Tallies {
public:
    using List = store::Vector<Tally>;

    Tallies(store::Fork::Pages& pages, std::uint32_t& count) : tallies_(pages), count_(count) {}

    List list() const;

    // In ascending order of origin.
    void assign(const List& tallies);

    // Does nothing for an origin that has no tally.
    void add(std::uint32_t origin, std::uint64_t checksum);

private:
    store::PagedArray<Tally> tallies_;
    std::uint32_t& count_;
};

}  // namespace dnd::graph
