// The queries that return rows.
#include "api/keys.h"
#include "api/open_graph.h"
#include "api/row_stream.h"
#include "graph/articulation_points.h"

namespace dnd::api {
namespace {

using graph::VertexId;

struct Listing {
    Listing(Oid key_type, FunctionCallInfo fcinfo, Level level)
        : open(PG_GETARG_OID(0)), sets(open.sets(level)), write(open, key_type) {}

    // Steps through all vertices.
    bool next_vertex(VertexId& vertex) {
        while (last < open.graph->keys().last_id()) {
            store::step();
            vertex = last = VertexId{graph::index_of(last) + 1};
            if (open.graph->exists(vertex))
                return true;
        }
        return false;
    }

    const HeldGraph open;
    const graph::DsTree& sets;
    KeyWriter write;
    VertexId last = VertexId::none;
};

class Members : Listing {
public:
    Members(Oid key_type, FunctionCallInfo fcinfo, Level level) : Listing(key_type, fcinfo, level) {
        const Vertex v(open, PG_GETARG_DATUM(1), key_type);
        vertex_ = v.id;
        if (v.is_lone())
            lone_key_ = write(v.key);
    }

    bool next(Row& row) {
        if (listed_ == (lone_key_ ? 1 : sets.size(vertex_)))
            return false;
        row.add(lone_key_ ? *lone_key_ : write(sets.member(vertex_, listed_)));
        ++listed_;
        return true;
    }

private:
    VertexId vertex_;
    std::optional<Datum> lone_key_;
    std::uint32_t listed_ = 0;
};

class BridgesBetween : Listing {
public:
    BridgesBetween(Oid key_type, FunctionCallInfo fcinfo)
        : Listing(key_type, fcinfo, Level::two_edge) {
        const Vertex u(open, PG_GETARG_DATUM(1), key_type);
        const Vertex v(open, PG_GETARG_DATUM(2), key_type);
        const graph::VertexList path = path_between(open, u, v);
        path_.assign(path.begin(), path.end());
    }

    // Every path from u to v crosses the same bridges, in the same order.
    bool next(Row& row) {
        while (++at_ < path_.size()) {
            store::step();
            if (sets.same(path_[at_ - 1], path_[at_]))
                continue;
            row.add(write(path_[at_ - 1]));
            row.add(write(path_[at_]));
            return true;
        }
        return false;
    }

private:
    store::Vector<VertexId> path_;
    std::size_t at_ = 0;
};

struct Components : Listing {
    using Listing::Listing;

    bool next(Row& row) {
        for (VertexId vertex{}; next_vertex(vertex);) {
            if (sets.smallest(vertex) != vertex)
                continue;
            row.add(write(vertex));
            row.add(Int64GetDatum(sets.size(vertex)));
            return true;
        }
        return false;
    }
};

struct Vertices : Listing {
    using Listing::Listing;

    bool next(Row& row) {
        VertexId vertex{};
        if (!next_vertex(vertex))
            return false;
        row.add(write(vertex));
        row.add(write(sets.smallest(vertex)));
        if (open.graph->options().two_edge)
            row.add(write(open.sets(Level::two_edge).smallest(vertex)));
        else
            row.add(std::nullopt);
        return true;
    }
};

struct Bridges : Listing {
    using Listing::Listing;

    bool next(Row& row) {
        for (VertexId vertex{}; next_vertex(vertex);) {
            const VertexId parent = open.graph->tree().forest().parent(vertex);
            if (parent == VertexId::none || sets.same(vertex, parent))
                continue;
            const bool is_smaller = open.graph->keys().less(vertex, parent);
            row.add(write(is_smaller ? vertex : parent));
            row.add(write(is_smaller ? parent : vertex));
            return true;
        }
        return false;
    }
};

class ArticulationPoints : Listing {
public:
    ArticulationPoints(Oid key_type, FunctionCallInfo fcinfo, Level level)
        : Listing(key_type, fcinfo, level), search_(*open.graph) {}

    bool next(Row& row) {
        const VertexId vertex = search_.next();
        if (vertex == VertexId::none)
            return false;
        row.add(write(vertex));
        return true;
    }

private:
    graph::ArticulationSearch search_;
};

// These cannot be STRICT, since key_type is usually NULL.
template <typename Source>
Datum list_graph(FunctionCallInfo fcinfo, Level level) {
    return PG_ARGISNULL(0) ? stream_rows<NoRows>(fcinfo)
                           : stream_rows<Source>(fcinfo, fcinfo, level);
}

}  // namespace

SQL_FUNCTION(component_members) {
    return stream_rows<Members>(fcinfo, fcinfo, Level::connected);
}

SQL_FUNCTION(two_edge_component_members) {
    return stream_rows<Members>(fcinfo, fcinfo, Level::two_edge);
}

SQL_FUNCTION(bridges_between) {
    return stream_rows<BridgesBetween>(fcinfo, fcinfo);
}

SQL_FUNCTION(components) {
    return list_graph<Components>(fcinfo, Level::connected);
}

SQL_FUNCTION(two_edge_components) {
    return list_graph<Components>(fcinfo, Level::two_edge);
}

SQL_FUNCTION(vertices) {
    return list_graph<Vertices>(fcinfo, Level::connected);
}

SQL_FUNCTION(bridges) {
    return list_graph<Bridges>(fcinfo, Level::two_edge);
}

SQL_FUNCTION(articulation_points) {
    return list_graph<ArticulationPoints>(fcinfo, Level::connected);
}

}  // namespace dnd::api
