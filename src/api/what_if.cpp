// The queries that suppose a loss of edges and vertices. They cannot be STRICT, since a
// NULL array of losses is an empty one.
#include "api/call_site.h"
#include "api/key_arrays.h"
#include "api/keys.h"
#include "api/open_graph.h"
#include "api/row_stream.h"
#include "graph/cut_off.h"
#include "graph/loss.h"
#include "graph/pieces.h"

namespace dnd::api {
namespace {

// From the last two arguments, without_edges and without_vertices.
graph::Loss loss_argument(FunctionCallInfo fcinfo, const OpenGraph& open, const KeyArrays& arrays) {
    graph::Loss loss(*open.graph);
    const graph::VertexList ends = arrays.pairs(fcinfo->args[PG_NARGS() - 2], "without_edges");
    for (std::size_t i = 0; i < ends.size(); i += 2)
        loss.add_row(ends[i], ends[i + 1]);
    for (const graph::VertexId vertex :
         arrays.vertices(fcinfo->args[PG_NARGS() - 1], "without_vertices"))
        loss.add_vertex(vertex);
    return loss;
}

graph::CutOff cut_off_from_roots(FunctionCallInfo fcinfo, const KeyArrays& arrays,
                                 const graph::Loss& loss) {
    const graph::VertexList roots = arrays.vertices(fcinfo->args[1], "roots");
    return {loss, {roots.data(), roots.size()}};
}

class CutOffRows {
public:
    CutOffRows(Oid key_type, FunctionCallInfo fcinfo)
        : open_(PG_GETARG_OID(0)),
          arrays_(open_, declared_key_type(fcinfo)),
          loss_(loss_argument(fcinfo, open_, arrays_)),
          cut_off_(cut_off_from_roots(fcinfo, arrays_, loss_)),
          write_(open_, key_type) {}

    bool next(Row& row) {
        const graph::VertexId vertex = cut_off_.next();
        if (vertex == graph::VertexId::none)
            return false;
        row.add(write_(vertex));
        return true;
    }

private:
    const HeldGraph open_;
    const KeyArrays arrays_;
    const graph::Loss loss_;
    graph::CutOff cut_off_;
    KeyWriter write_;  // last, as the arguments have the better error for a wrong type
};

}  // namespace

SQL_FUNCTION(connected_without) {
    if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(2))
        PG_RETURN_NULL();
    const OpenGraph& open = open_graph(PG_GETARG_OID(0), CallContext::now());
    const KeyArrays arrays(open, remembered_key_type(fcinfo));
    const Vertex u(open, PG_GETARG_DATUM(1), arrays.element_type());
    const Vertex v(open, PG_GETARG_DATUM(2), arrays.element_type());
    const graph::Loss loss = loss_argument(fcinfo, open, arrays);
    if (u.is_lone() || v.is_lone())
        return BoolGetDatum(u.key == v.key);
    return BoolGetDatum(graph::still_connected(loss, u.id, v.id));
}

SQL_FUNCTION(cut_off) {
    return PG_ARGISNULL(0) || PG_ARGISNULL(1) ? stream_rows<NoRows>(fcinfo)
                                              : stream_rows<CutOffRows>(fcinfo, fcinfo);
}

SQL_FUNCTION(cut_off_size) {
    if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
        PG_RETURN_NULL();
    const OpenGraph& open = open_graph(PG_GETARG_OID(0), CallContext::now());
    const KeyArrays arrays(open, remembered_key_type(fcinfo));
    const graph::Loss loss = loss_argument(fcinfo, open, arrays);
    return Int64GetDatum(static_cast<int64>(cut_off_from_roots(fcinfo, arrays, loss).size()));
}

}  // namespace dnd::api
