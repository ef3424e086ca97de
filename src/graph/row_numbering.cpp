#include "graph/row_numbering.h"

#include <algorithm>
#include <boost/dynamic_bitset.hpp>

namespace dnd::graph {

// Memory costs time only once it is written, so growing in large steps is the cheapest.
inline void RowNumbering::append(VertexId u, VertexId v) {
    if (rows_.size() == rows_.capacity()) [[unlikely]]
        rows_.reserve(4 * rows_.size() + 64);
    rows_.emplace_back(u, v);
}

auto RowNumbering::intern_row() {
    return [this](const HashedKey& source, const HashedKey& target) {
        const VertexId u = graph_.intern(source);
        append(u, graph_.intern(target));
    };
}

bool RowNumbering::put_off(const Edge& edge) {
    constexpr std::uint64_t most = std::numeric_limits<std::uint32_t>::max();
    if (rows_.empty())
        base_ = static_cast<std::uint64_t>(edge.source.integer()) - most / 2;
    const std::uint64_t u = static_cast<std::uint64_t>(edge.source.integer()) - base_;
    const std::uint64_t v = static_cast<std::uint64_t>(edge.target.integer()) - base_;
    if (std::max(u, v) > most)
        return false;
    lowest_ = std::min<std::uint64_t>({lowest_, u, v});
    highest_ = std::max<std::uint64_t>({highest_, u, v});
    append(static_cast<VertexId>(u), static_cast<VertexId>(v));
    return true;
}

void RowNumbering::add_row(const Edge& edge) {
    if (may_be_serial_ && put_off(edge))
        return;
    if (may_be_serial_)
        number_as_they_come();
    queue_.add(graph_.keys(), edge, intern_row());
}

VertexId RowNumbering::add_vertex(const Key& key) {
    if (may_be_serial_)
        number_as_they_come();
    queue_.flush(graph_.keys(), intern_row());
    return graph_.intern(graph_.keys().hashed(key));
}

// For the rows that were put off. Each is overwritten after it has been read.
void RowNumbering::number_as_they_come() {
    may_be_serial_ = false;
    auto next = rows_.begin();
    const auto replace = [&](const HashedKey& source, const HashedKey& target) {
        next->first = graph_.intern(source);
        next++->second = graph_.intern(target);
    };
    const auto key_at = [&](VertexId distance) {
        return Key(static_cast<std::int64_t>(base_ + index_of(distance)));
    };
    for (const auto& [u, v] : rows_) {
        store::step();
        queue_.add(graph_.keys(), {key_at(u), key_at(v)}, replace);
    }
    queue_.flush(graph_.keys(), replace);
}

// Whether the keys have few gaps.
bool RowNumbering::are_serial() const {
    const std::uint64_t span = highest_ - lowest_;
    const auto is_filled_by = [&](std::uint64_t keys) {
        return span < std::min<std::uint64_t>(keys + keys / 8, max_vertices);
    };
    if (!is_filled_by(2 * rows_.size()))
        return false;
    boost::dynamic_bitset<std::uint64_t, store::ScratchAllocator<std::uint64_t>> seen(span + 1);
    for (const auto& [u, v] : rows_) {
        store::step();
        seen.set(index_of(u) - lowest_).set(index_of(v) - lowest_);
    }
    return is_filled_by(seen.count());
}

void RowNumbering::number_by_key() {
    for (auto& [u, v] : rows_) {
        store::step();
        u = VertexId{index_of(u) - lowest_ + 1};
        v = VertexId{index_of(v) - lowest_ + 1};
    }
    const std::uint64_t first = base_ + lowest_;
    const std::uint32_t count = highest_ - lowest_ + 1;
    graph_.keys_.expect_ids_from(static_cast<std::int64_t>(first));
    graph_.keys_.reserve(count);
    for (std::uint32_t rank = 0; rank < count; ++rank) {
        store::step();
        graph_.add_vertex(graph_.keys().hashed(Key(static_cast<std::int64_t>(first + rank))));
    }
}

NumberedRows RowNumbering::finish() {
    if (may_be_serial_ && are_serial())
        number_by_key();
    else if (may_be_serial_)
        number_as_they_come();
    queue_.flush(graph_.keys(), intern_row());
    return std::move(rows_);
}

}  // namespace dnd::graph
