// A multigraph's neighbour sets: short lists, and hash tables for busy vertices.
#pragma once

#include <algorithm>
#include <bit>
#include <memory>
#include <utility>

#include "engine/row.h"

namespace dnd::bench::plain {

class VertexSet {
public:
    struct Entry {
        Vertex vertex;
        std::uint32_t rows;
    };

    std::uint32_t size() const { return size_; }
    std::size_t bytes() const { return sizeof(*this) + capacity_ * sizeof(Entry); }

    // Includes empty entries, whose vertex is none.
    std::span<const Entry> entries() const {
        return {entries_.get(), is_hashed() ? capacity_ : size_};
    }

    Entry* find(Vertex vertex) const {
        if (!is_hashed()) {
            for (std::uint32_t i = 0; i < size_; ++i) {
                if (entries_[i].vertex == vertex)
                    return &entries_[i];
            }
            return nullptr;
        }
        for (std::uint32_t i = home(vertex); entries_[i].vertex != none; i = after(i)) {
            if (entries_[i].vertex == vertex)
                return &entries_[i];
        }
        return nullptr;
    }

    void insert(Entry entry) {
        if (size_ == (is_hashed() ? capacity_ / 4 * 3 : capacity_))
            resize(std::max(2U, 2 * capacity_));
        place(entry);
    }

    void erase(Entry* entry) {
        --size_;
        if (!is_hashed()) {
            *entry = entries_[size_];
            return;
        }
        auto gap = static_cast<std::uint32_t>(entry - entries_.get());
        for (std::uint32_t i = after(gap); entries_[i].vertex != none; i = after(i)) {
            if (i - home(entries_[i].vertex) >= i - gap)
                entries_[std::exchange(gap, i)] = entries_[i];
        }
        entries_[gap] = {};
        if (size_ < capacity_ / 8)
            resize(capacity_ / 2);
    }

    void reserve(std::uint32_t count) {
        if (count > 0)
            resize(std::bit_ceil(count <= longest_list ? count : count + count / 3 + 1));
    }

private:
    static constexpr std::uint32_t longest_list = 8;

    bool is_hashed() const { return capacity_ > longest_list; }
    std::uint32_t after(std::uint32_t i) const { return (i + 1) & (capacity_ - 1); }
    std::uint32_t home(Vertex vertex) const {
        return static_cast<std::uint32_t>(vertex * 0x9e3779b97f4a7c15 >> 32) & (capacity_ - 1);
    }

    void place(Entry entry) {
        std::uint32_t i = size_++;
        if (is_hashed()) {
            for (i = home(entry.vertex); entries_[i].vertex != none;)
                i = after(i);
        }
        entries_[i] = entry;
    }

    void resize(std::uint32_t capacity) {
        const VertexSet old = std::exchange(*this, {});
        entries_ = std::make_unique<Entry[]>(capacity);
        capacity_ = capacity;
        for (const Entry& entry : old.entries()) {
            if (entry.vertex != none)
                place(entry);
        }
    }

    std::unique_ptr<Entry[]> entries_;
    std::uint32_t size_ = 0;
    std::uint32_t capacity_ = 0;
};

// An edge's rows are counted at its lower end. Loops are left out.
class Adjacency {
public:
    Adjacency(Vertex vertices, Rows rows) : sets_(vertices + 1) {
        std::vector<std::uint32_t> degrees(sets_.size());
        for (const auto& [u, v] : rows) {
            ++degrees[u];
            ++degrees[v];
        }
        for (Vertex v = 1; v <= vertices; ++v)
            sets_[v].reserve(std::min(degrees[v], vertices));
        for (const auto& [u, v] : rows)
            add(u, v);
        if (std::any_of(rows.begin(), rows.end(), [&](Row r) { return this->rows(r.u, r.v) > 1; }))
            shrink_to_fit();
    }

    Vertex vertices() const { return static_cast<Vertex>(sets_.size() - 1); }
    std::uint32_t degree(Vertex v) const { return sets_[v].size(); }
    std::span<const VertexSet::Entry> entries(Vertex v) const { return sets_[v].entries(); }

    std::uint32_t rows(Vertex u, Vertex v) const {
        const VertexSet::Entry* entry = sets_[std::min(u, v)].find(std::max(u, v));
        return entry == nullptr ? 0 : entry->rows;
    }

    // Returns how many rows the edge has now.
    std::uint32_t add(Vertex u, Vertex v) {
        if (u == v)
            return 0;
        if (v < u)
            std::swap(u, v);
        if (VertexSet::Entry* entry = sets_[u].find(v))
            return ++entry->rows;
        sets_[u].insert({v, 1});
        sets_[v].insert({u, 0});
        return 1;
    }

    // Returns how many rows the edge had.
    std::uint32_t remove(Vertex u, Vertex v) {
        if (v < u)
            std::swap(u, v);
        VertexSet::Entry* entry = sets_[u].find(v);
        if (entry == nullptr)
            return 0;
        if (entry->rows > 1)
            return entry->rows--;
        sets_[u].erase(entry);
        sets_[v].erase(sets_[v].find(u));
        return 1;
    }

    template <typename Visit>
    void each_edge(Visit visit) const {
        for (Vertex u = 1; u < sets_.size(); ++u) {
            for (const auto& [v, rows] : entries(u)) {
                if (u < v)
                    visit(u, v, rows);
            }
        }
    }

    std::size_t bytes() const {
        std::size_t sum = 0;
        for (const VertexSet& set : sets_)
            sum += set.bytes();
        return sum;
    }

private:
    void shrink_to_fit() {
        for (VertexSet& set : sets_)
            set.reserve(set.size());
    }

    std::vector<VertexSet> sets_;
};

}  // namespace dnd::bench::plain
