// The queries that return one value.
#include "api/call_site.h"
#include "api/default_graph.h"
#include "api/keys.h"
#include "api/open_graph.h"
#include "graph/articulation_points.h"
#include "pg/memory.h"

namespace dnd::api {
namespace {

// The arguments (edges, u) or (edges, u, v). Without edges there are two keys.
class Arguments {
public:
    Arguments(FunctionCallInfo fcinfo, int keys)
        : fcinfo_(fcinfo),
          first_key_(PG_NARGS() - keys),
          open(open_named_or_default(first_key_ == 0 ? std::nullopt
                                                     : std::optional(PG_GETARG_OID(0)))),
          type(remembered_key_type(fcinfo)) {}

    graph::Key key(int i) const { return key_argument(open, value(i), type); }
    Vertex vertex(int i) const { return {open, value(i), type}; }

private:
    Datum value(int i) const { return fcinfo_->args[first_key_ + i].value; }

    FunctionCallInfo fcinfo_;
    int first_key_;

public:
    const OpenGraph& open;
    const Oid type;
};

// Its time goes on cache misses. Those of the two keys overlap, and where the candidates are apart,
// the answer is the same whether or not they have the keys.
[[gnu::always_inline]] inline bool in_same_set(const OpenGraph& open, Level level,
                                               const graph::Key& u, const graph::Key& v) {
    const graph::DsTree& sets = open.sets(level);
    const graph::KeyDictionary& keys = open.graph->keys();
    if (const graph::VertexId x = keys.find_serial(u); x != graph::VertexId::none) {
        const graph::VertexId y = keys.find(v);
        return y != graph::VertexId::none && sets.same(x, y);
    }
    const graph::HashedKey hashed_u = keys.hashed(u);
    const graph::HashedKey hashed_v = keys.hashed(v);
    const graph::VertexId x = keys.candidate(hashed_u);
    const graph::VertexId y = keys.candidate(hashed_v);
    if (x == y)
        return u == v;
    return x != graph::VertexId::none && y != graph::VertexId::none && sets.same(x, y) &&
           keys.has_key(x, hashed_u) && keys.has_key(y, hashed_v);
}

Datum compare_keys(FunctionCallInfo fcinfo, Level level) {
    const Arguments arguments(fcinfo, 2);
    const graph::Key u = arguments.key(0);
    return BoolGetDatum(in_same_set(arguments.open, level, u, arguments.key(1)));
}

// For the twins that the planner calls with integer columns of any size.
Datum compare_integers(FunctionCallInfo fcinfo, Level level) {
    using Types = std::array<Oid, 2>;
    if (fcinfo->flinfo->fn_extra == nullptr) {
        const Types types = pg::call([&] {
            return Types{getBaseType(get_fn_expr_argtype(fcinfo->flinfo, 1)),
                         getBaseType(get_fn_expr_argtype(fcinfo->flinfo, 2))};
        });
        for (const Oid type : types) {
            if (type != INT2OID && type != INT4OID && type != INT8OID)
                throw pg::Error(ERRCODE_DATATYPE_MISMATCH, "the keys must be integers", {}, {});
        }
        fcinfo->flinfo->fn_extra = pg::make_in<Types>(fcinfo->flinfo->fn_mcxt, types);
    }
    const Types& types = *static_cast<const Types*>(fcinfo->flinfo->fn_extra);
    const OpenGraph& open = open_for_plan(PG_GETARG_OID(0));
    if (open.key_type != KeyType::integer)
        refuse_argument(open, INT8OID);
    const auto key = [&](int i) { return key_of(PG_GETARG_DATUM(i + 1), types[i]); };
    return BoolGetDatum(in_same_set(open, level, key(0), key(1)));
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
    return compare_keys(fcinfo, Level::connected);
}

SQL_FUNCTION(two_edge_connected) {
    return compare_keys(fcinfo, Level::two_edge);
}

SQL_FUNCTION(integers_connected) {
    return compare_integers(fcinfo, Level::connected);
}

SQL_FUNCTION(integers_two_edge_connected) {
    return compare_integers(fcinfo, Level::two_edge);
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
    return array_of({keys.data(), keys.size()}, arguments.type);
}

}  // namespace dnd::api
