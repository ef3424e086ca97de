#include "capture/edge_difference.h"

#include "pg/compat.h"

extern "C" {
#include <catalog/pg_operator.h>
}

#include <algorithm>

namespace dnd {

EdgeDifference::~EdgeDifference() {
    if (sorter_ != nullptr)
        pg::give_back([this] { tuplesort_end(sorter_); });
}

void EdgeDifference::add(const graph::Edge& edge, bool removes) {
    constexpr std::size_t few_bytes = 32 * 1024;
    const std::size_t begin = entries_.size();
    graph::pack({edge}, kind_, entries_);
    entries_.push_back(removes ? 1 : 0);
    places_.push_back({begin, entries_.size() - begin});
    if (entries_.size() > few_bytes)
        move_to_sorter();
}

void EdgeDifference::move_to_sorter() {
    // The change buffer takes up to half of temp_file_limit, and the user's own work needs room.
    constexpr std::size_t entry_overhead = 12;
    bytes_in_sorter_ += entries_.size() + entry_overhead * places_.size();
    is_complete_ = temp_file_limit < 0 ||
                   bytes_in_sorter_ / 1024 <= static_cast<std::uint64_t>(temp_file_limit) / 4;

    MemoryContext outer = MemoryContextSwitchTo(memory_);
    if (sorter_ == nullptr)
        sorter_ = tuplesort_begin_datum(BYTEAOID, ByteaLessOperator, InvalidOid, false, work_mem,
                                        nullptr, TUPLESORT_NONE);
    for (std::size_t i = 0; is_complete_ && i < places_.size(); ++i) {
        const std::string_view entry = entry_at(places_[i]);
        text* value = cstring_to_text_with_len(entry.data(), static_cast<int>(entry.size()));
        tuplesort_putdatum(sorter_, PointerGetDatum(value), false);
        pfree(value);
    }
    MemoryContextSwitchTo(outer);
    entries_.clear();
    places_.clear();
}

void EdgeDifference::sort() {
    if (sorter_ != nullptr) {
        move_to_sorter();
        tuplesort_performsort(sorter_);
    } else {
        std::sort(places_.begin(), places_.end(),
                  [&](const Place& a, const Place& b) { return entry_at(a) < entry_at(b); });
    }
    fetch_entry();
}

void EdgeDifference::fetch_entry() {
    CHECK_FOR_INTERRUPTS();
    entry_ = {};
    if (sorter_ == nullptr) {
        if (fetched_ < places_.size())
            entry_ = entry_at(places_[fetched_++]);
    } else if (bytea* value = pg::next_sorted_bytes(sorter_)) {
        entries_.assign(VARDATA_ANY(value), VARDATA_ANY(value) + VARSIZE_ANY_EXHDR(value));
        entry_ = graph::view_of(entries_);
        pfree(value);
    }
}

// `surplus` is how many more times the new row has the edge than the old one.
bool EdgeDifference::next_edge(std::int64_t& surplus) {
    if (entry_.empty())
        return false;
    edge_.assign(entry_.begin(), entry_.end() - 1);
    for (surplus = 0; entry_.starts_with(graph::view_of(edge_)); fetch_entry())
        surplus += entry_.back() == 0 ? 1 : -1;
    return true;
}

}  // namespace dnd
