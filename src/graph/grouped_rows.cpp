#include "graph/grouped_rows.h"

#include <numeric>

namespace dnd::graph {

// A counting sort of both ends of every row.
GroupedRows::GroupedRows(NumberedRows rows, std::uint32_t id_end) : starts_(id_end + 1) {
    for (const auto& [u, v] : rows) {
        store::step();
        ++starts_[index_of(u)];
        starts_[index_of(v)] += u != v ? 1 : 0;
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    neighbours_.resize(starts_.back(), boost::container::default_init);
    for (std::size_t i = 0; i < rows.size(); ++i) {
        store::step();
        constexpr std::size_t ahead = 16;
        if (i + 2 * ahead < rows.size()) {
            prefetch_start(rows[i + 2 * ahead].first);
            prefetch_start(rows[i + 2 * ahead].second);
            prefetch_neighbours(rows[i + ahead].first);
            prefetch_neighbours(rows[i + ahead].second);
        }
        const auto [u, v] = rows[i];
        neighbours_[--starts_[index_of(u)]] = v;
        if (u != v)
            neighbours_[--starts_[index_of(v)]] = u;
    }
}

}  // namespace dnd::graph
