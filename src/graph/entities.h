// Entities: ids for components that last through merges and splits.
//
// The caller keeps a row with an id for each vertex. Each old id goes to the component with most of
// its vertices, and a component keeps the lowest id that went to it. These classes find the rows
// that must change, by comparing all of them or by looking only around changed edges.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>

#include "graph/graph.h"
#include "graph/scratch_map.h"

namespace dnd::graph {

using EntityId = std::int64_t;

struct EntityChange {
    VertexId vertex;
    VertexId component;  // its smallest vertex
    bool has_row;
    std::optional<EntityId> old_id;
    std::optional<EntityId> new_id;  // nothing if the component needs a new one
};

// Changes come component by component, in the order of their smallest keys.
using EntityVisit = std::function<void(const EntityChange&)>;

// The rule for ids.
class Inheritance {
public:
    // Says that `size` vertices of the component had this id.
    void add_share(EntityId id, VertexId component, std::uint32_t size) {
        shares_.push_back({id, component, size});
    }
    void settle(const KeyDictionary& keys);
    std::optional<EntityId> id_of(VertexId component) const;

private:
    struct Share {
        EntityId id;
        VertexId component;
        std::uint32_t size;
    };
    store::Vector<Share> shares_;
};

// Needs no memory for each vertex while there are no rows.
class AllEntities {
public:
    explicit AllEntities(const Graph& graph) : graph_(graph) {}

    void add_row(VertexId vertex, std::optional<EntityId> id);
    void each_change(const EntityVisit& visit);

private:
    enum class Row : std::uint8_t { absent, without_id, with_id };

    EntityChange as_it_is(VertexId vertex, VertexId component) const;
    store::Vector<VertexId> settle();

    const Graph& graph_;
    store::Vector<Row> rows_;
    store::Vector<EntityId> ids_;
    Inheritance inheritance_;
};

// For rows that were right before some edges changed. A piece, the vertices of one component that
// had one id, holds an end of such an edge. Every other vertex has the id of all its neighbours, so
// a piece can be listed from the graph alone. The largest of a component is listed only if its id
// changes.
class TouchedEntities {
public:
    explicit TouchedEntities(const Graph& graph) : graph_(graph) {}

    // For both ends of each changed edge, and any others. True the first time.
    bool touch(VertexId vertex);
    bool is_touched(VertexId vertex) const;

    // Only touched vertices need theirs.
    void add_row(VertexId vertex, EntityId id);

    // False if the rows cannot have been right.
    bool settle();

    // The old ids of vertices that were not touched are inferred.
    void each_change(const EntityVisit& visit);

private:
    static constexpr std::uint32_t untouched = ~0U;

    struct Touched {
        VertexId vertex;
        VertexId component;
        std::optional<EntityId> id;
    };

    // Without an id, it has the component's new vertices.
    struct Piece {
        bool is_listed() const { return searched == found.size(); }

        VertexId component;
        std::optional<EntityId> id;
        store::SmallVector<VertexId, 4> found;
        std::size_t searched = 0;
        std::uint64_t work = 0;
    };

    void search(Piece& piece, std::uint64_t most_work);
    bool measure(std::span<Piece> component);

    const Graph& graph_;
    ScratchMap<VertexId, std::uint32_t> seen_;  // places in touched_
    store::Vector<Touched> touched_;
    store::Vector<Piece> pieces_;
    Inheritance inheritance_;
};

}  // namespace dnd::graph
