// The queries that return one value.
#include "api/call_site.h"
#include "api/default_graph.h"
#include "api/keys.h"
#include "api/open_graph.h"
#include "graph/articulation_points.h"

extern "C" {
#include <utils/array.h>
}

namespace dnd::api {
namespace {

// The arguments (edges, u) or (edges, u, v). Without edges there are two keys.
class Arguments {
public:
    Arguments(FunctionCallInfo fcinfo, int keys)
        : fcinfo_(fcinfo),
          first_key_(PG_NARGS() - keys),
          open(open_for_call()),
          type(remembered_key_type(fcinfo)) {}

    graph::Key key(int i) const { return key_argument(open, value(i), type); }
    Vertex vertex(int i) const { return {open, value(i), type}; }

private:
    Datum value(int i) const { return fcinfo_->args[first_key_ + i].value; }

    const OpenGraph& open_for_call() const {
        const CallContext context = CallContext::now();
        return open_graph(
            first_key_ == 0 ? default_graph(context) : DatumGetObjectId(fcinfo_->args[0].value),
            context);
    }

    FunctionCallInfo fcinfo_;
    int first_key_;

public:
    const OpenGraph& open;
    const Oid type;
};

// Its time goes on cache misses, so all that can overlap are started together.
Datum in_same_set(FunctionCallInfo fcinfo, Level level) {
    const Arguments arguments(fcinfo, 2);
    const graph::DsTree& sets = arguments.open.sets(level);
    const graph::KeyDictionary& keys = arguments.open.graph->keys();
    const graph::Key u = arguments.key(0);
    const graph::Key v = arguments.key(1);
    const auto for_u = keys.probe(u);
    const auto for_v = keys.probe(v);
    if (for_u.first == graph::VertexId::none || for_v.first == graph::VertexId::none)
        return BoolGetDatum(u == v);
    sets.prefetch(for_u.first);
    sets.prefetch(for_v.first);

    const graph::VertexId x = keys.find(u, for_u);
    const graph::VertexId y = keys.find(v, for_v);
    if (x == graph::VertexId::none || y == graph::VertexId::none)
        return BoolGetDatum(u == v);
    return BoolGetDatum(sets.same(x, y));
}

Datum set_id(FunctionCallInfo fcinfo, Level level) {
    const Arguments arguments(fcinfo, 1);
    const graph::DsTree& sets = arguments.open.sets(level);
    const Vertex v = arguments.vertex(0);
    KeyWriter write(arguments.open, arguments.type);
    return v.is_lone() ? write(v.key) : write(sets.smallest(v.id));
}

Datum set_size(FunctionCallInfo fcinfo, Level level) {
    const Arguments arguments(fcinfo, 1);
    const graph::DsTree& sets = arguments.open.sets(level);
    const Vertex v = arguments.vertex(0);
    return Int64GetDatum(v.is_lone() ? 1 : sets.size(v.id));
}

Datum set_count(FunctionCallInfo fcinfo, Level level) {
    return Int64GetDatum(open_graph(PG_GETARG_OID(0), CallContext::now()).sets(level).count());
}

}  // namespace

SQL_FUNCTION(connected) {
    return in_same_set(fcinfo, Level::connected);
}

SQL_FUNCTION(two_edge_connected) {
    return in_same_set(fcinfo, Level::two_edge);
}

SQL_FUNCTION(component_id) {
    return set_id(fcinfo, Level::connected);
}

SQL_FUNCTION(two_edge_component_id) {
    return set_id(fcinfo, Level::two_edge);
}

SQL_FUNCTION(component_size) {
    return set_size(fcinfo, Level::connected);
}

SQL_FUNCTION(two_edge_component_size) {
    return set_size(fcinfo, Level::two_edge);
}

SQL_FUNCTION(component_count) {
    return set_count(fcinfo, Level::connected);
}

SQL_FUNCTION(two_edge_component_count) {
    return set_count(fcinfo, Level::two_edge);
}

SQL_FUNCTION(is_bridge) {
    const Arguments arguments(fcinfo, 2);
    arguments.open.require(Level::two_edge);
    const Vertex u = arguments.vertex(0);
    const Vertex v = arguments.vertex(1);
    return BoolGetDatum(!u.is_lone() && !v.is_lone() &&
                        arguments.open.graph->tree().is_bridge(u.id, v.id));
}

SQL_FUNCTION(side_size) {
    const Arguments arguments(fcinfo, 2);
    arguments.open.require(Level::two_edge);
    const graph::DndTree& tree = arguments.open.graph->tree();
    const Vertex u = arguments.vertex(0);
    const Vertex v = arguments.vertex(1);
    if (u.is_lone() || v.is_lone() || !tree.is_bridge(u.id, v.id))
        PG_RETURN_NULL();
    return Int64GetDatum(tree.side_size(u.id, v.id));
}

SQL_FUNCTION(is_articulation_point) {
    const Arguments arguments(fcinfo, 1);
    const Vertex v = arguments.vertex(0);
    return BoolGetDatum(!v.is_lone() && graph::is_articulation_point(*arguments.open.graph, v.id));
}

SQL_FUNCTION(connecting_path) {
    const Arguments arguments(fcinfo, 2);
    const Vertex u = arguments.vertex(0);
    const Vertex v = arguments.vertex(1);
    KeyWriter write(arguments.open, arguments.type);
    store::Vector<Datum> keys;
    if (u.key == v.key)
        keys.push_back(write(u.key));
    else
        for (const graph::VertexId vertex : path_between(arguments.open, u, v)) {
            store::step();
            keys.push_back(write(vertex));
        }
    if (keys.empty())
        PG_RETURN_NULL();

    return pg::call([&] {
        int16 length = 0;
        bool by_value = false;
        char alignment = 0;
        get_typlenbyvalalign(arguments.type, &length, &by_value, &alignment);
        return PointerGetDatum(construct_array(keys.data(), static_cast<int>(keys.size()),
                                               arguments.type, length, by_value, alignment));
    });
}

}  // namespace dnd::api
