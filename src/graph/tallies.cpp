#include "graph/tallies.h"

#include "graph/hashed_key.h"

namespace dnd::graph {

std::uint64_t checksum(const Edge& edge, bool removes, const Options& options) {
    const std::uint64_t source = scramble(HashedKey(edge.source, options).hash);
    const std::uint64_t both = scramble(source + HashedKey(edge.target, options).hash);
    return removes ? 0 - both : both;
}

Tallies::List Tallies::list() const {
    List tallies;
    for (std::uint32_t i = 0; i < count_; ++i)
        tallies.push_back(tallies_[i]);
    return tallies;
}

void Tallies::assign(const List& tallies) {
    count_ = static_cast<std::uint32_t>(tallies.size());
    tallies_.reach(count_);
    for (std::uint32_t i = 0; i < count_; ++i)
        tallies_.edit(i) = tallies[i];
}

void Tallies::add(std::uint32_t origin, std::uint64_t checksum) {
    for (std::uint32_t first = 0, end = count_; first < end;) {
        const std::uint32_t middle = first + (end - first) / 2;
        const std::uint32_t found = tallies_[middle].origin;
        if (found == origin) {
            tallies_.edit(middle).sum += checksum;
            return;
        }
        if (found < origin)
            first = middle + 1;
        else
            end = middle;
    }
}

}  // namespace dnd::graph
