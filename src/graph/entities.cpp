#include "graph/entities.h"

#include <algorithm>
#include <limits>
#include <tuple>

namespace dnd::graph {

namespace {

constexpr std::uint64_t any_work = std::numeric_limits<std::uint64_t>::max();

// A sort that can be cancelled.
template <typename Range, typename Less>
void sort_in_steps(Range& range, Less less) {
    std::sort(range.begin(), range.end(), [&](const auto& a, const auto& b) {
        store::step();
        return less(a, b);
    });
}

}  // namespace

void Inheritance::settle(const KeyDictionary& keys) {
    sort_in_steps(shares_, [&](const Share& a, const Share& b) {
        if (a.id != b.id || a.size != b.size)
            return std::tie(a.id, b.size) < std::tie(b.id, a.size);
        return keys.less(a.component, b.component);
    });
    const auto same_id = [](const Share& a, const Share& b) { return a.id == b.id; };
    shares_.erase(std::unique(shares_.begin(), shares_.end(), same_id), shares_.end());
    sort_in_steps(shares_, [](const Share& a, const Share& b) {
        return std::tie(a.component, a.id) < std::tie(b.component, b.id);
    });
}

std::optional<EntityId> Inheritance::id_of(VertexId component) const {
    const auto lowest =
        std::partition_point(shares_.begin(), shares_.end(),
                             [&](const Share& share) { return share.component < component; });
    if (lowest == shares_.end() || lowest->component != component)
        return std::nullopt;
    return lowest->id;
}

void AllEntities::add_row(VertexId vertex, std::optional<EntityId> id) {
    rows_.resize(index_of(graph_.keys().last_id()) + 1);
    ids_.resize(rows_.size());
    rows_[index_of(vertex)] = id ? Row::with_id : Row::without_id;
    ids_[index_of(vertex)] = id.value_or(0);
}

EntityChange AllEntities::as_it_is(VertexId vertex, VertexId component) const {
    const Row row = rows_.empty() ? Row::absent : rows_[index_of(vertex)];
    return {vertex, component, row != Row::absent,
            row == Row::with_id ? std::optional(ids_[index_of(vertex)]) : std::nullopt,
            std::nullopt};
}

// Returns the components that have a change.
store::Vector<VertexId> AllEntities::settle() {
    const DsTree& sets = graph_.tree().components();
    store::Vector<VertexId> components;
    store::Vector<bool> has_one_id(rows_.size());
    store::Vector<EntityId> ids;
    graph_.each_vertex([&](VertexId component) {
        if (sets.smallest(component) != component)
            return;
        components.push_back(component);
        ids.clear();
        for (std::uint32_t i = 0; !rows_.empty() && i < sets.size(component); ++i) {
            store::step();
            if (const auto id = as_it_is(sets.member(component, i), component).old_id)
                ids.push_back(*id);
        }
        sort_in_steps(ids, std::less());
        for (auto first = ids.begin(), end = first; first != ids.end(); first = end) {
            end = std::upper_bound(first, ids.end(), *first);
            const auto size = static_cast<std::uint32_t>(end - first);
            inheritance_.add_share(*first, component, size);
            has_one_id[index_of(component)] = size == sets.size(component);
        }
    });
    inheritance_.settle(graph_.keys());
    const auto stays = [&](VertexId component) {
        return !rows_.empty() && has_one_id[index_of(component)] && inheritance_.id_of(component);
    };
    components.erase(std::remove_if(components.begin(), components.end(), stays), components.end());
    sort_in_steps(components, [&](VertexId a, VertexId b) { return graph_.keys().less(a, b); });
    return components;
}

void AllEntities::each_change(const EntityVisit& visit) {
    const DsTree& sets = graph_.tree().components();
    for (const VertexId component : settle()) {
        const std::optional<EntityId> kept = inheritance_.id_of(component);
        for (std::uint32_t i = 0; i < sets.size(component); ++i) {
            store::step();
            EntityChange change = as_it_is(sets.member(component, i), component);
            change.new_id = kept;
            if (!kept || change.old_id != kept)
                visit(change);
        }
    }
}

bool TouchedEntities::touch(VertexId vertex) {
    if (!seen_.insert(vertex, static_cast<std::uint32_t>(touched_.size())).second)
        return false;
    touched_.push_back({vertex, graph_.tree().components().smallest(vertex), std::nullopt});
    return true;
}

bool TouchedEntities::is_touched(VertexId vertex) const {
    const std::uint32_t* place = seen_.find(vertex);
    return place != nullptr && *place != untouched;
}

void TouchedEntities::add_row(VertexId vertex, EntityId id) {
    if (is_touched(vertex))
        touched_[*seen_.find(vertex)].id = id;
}

// It stops before a vertex with too many neighbours, and can go on from there.
void TouchedEntities::search(Piece& piece, std::uint64_t most_work) {
    const Adjacency& adjacency = graph_.tree().adjacency();
    for (; !piece.is_listed(); ++piece.searched) {
        const VertexId vertex = piece.found[piece.searched];
        if (piece.work + adjacency.degree(vertex) > most_work)
            return;
        piece.work += adjacency.degree(vertex);
        adjacency.each_neighbour(vertex, [&](VertexId neighbour) {
            store::step();
            if (seen_.insert(neighbour, untouched).second)
                piece.found.push_back(neighbour);
        });
    }
}

// The pieces are searched by turns until one is left, which has the rest of the component.
bool TouchedEntities::measure(std::span<Piece> component) {
    std::uint32_t rest = graph_.tree().components().size(component.front().component);
    if (Piece& added = component.front(); !added.id) {
        const std::size_t count = added.found.size();
        search(added, any_work);
        if (added.found.size() != count)
            return false;  // all edges of a new vertex are new
    }
    const auto is_open = [](const Piece& piece) { return !piece.is_listed(); };
    for (std::uint64_t work = 4; std::count_if(component.begin(), component.end(), is_open) > 1;
         work *= 2) {
        for (Piece& piece : component)
            search(piece, work);
    }
    for (const Piece& piece : component)
        rest -= static_cast<std::uint32_t>(piece.found.size());
    for (const Piece& piece : component) {
        const auto size = static_cast<std::uint32_t>(piece.found.size());
        if (piece.id)
            inheritance_.add_share(*piece.id, piece.component, size + (is_open(piece) ? rest : 0));
    }
    return true;
}

bool TouchedEntities::settle() {
    sort_in_steps(touched_, [&](const Touched& a, const Touched& b) {
        return a.component == b.component ? a.id < b.id
                                          : graph_.keys().less(a.component, b.component);
    });
    for (const Touched& one : touched_) {
        store::step();
        if (pieces_.empty() || pieces_.back().component != one.component ||
            pieces_.back().id != one.id)
            pieces_.push_back({one.component, one.id, {}});
        pieces_.back().found.push_back(one.vertex);
    }
    for (std::size_t first = 0, end = 0; first < pieces_.size(); first = end) {
        while (end < pieces_.size() && pieces_[end].component == pieces_[first].component)
            ++end;
        if (!measure({&pieces_[first], end - first}))
            return false;
    }
    inheritance_.settle(graph_.keys());
    return true;
}

void TouchedEntities::each_change(const EntityVisit& visit) {
    for (Piece& piece : pieces_) {
        store::step();
        const std::optional<EntityId> kept = inheritance_.id_of(piece.component);
        if (kept && piece.id == kept)
            continue;
        search(piece, any_work);
        for (const VertexId vertex : piece.found)
            visit({vertex, piece.component, piece.id.has_value(), piece.id, kept});
    }
}

}  // namespace dnd::graph
