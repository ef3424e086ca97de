// Keys as SQL values. Text stands in for the keys of any graph.
#pragma once

#include "api/open_graph.h"

#include <span>
#include <string>

#include "graph/types.h"

namespace dnd::api {

// The type of the function's last argument: bigint, text or uuid.
Oid declared_key_type(FunctionCallInfo fcinfo);

[[noreturn]] void refuse_argument(const OpenGraph& open, Oid type);

graph::Key convert_argument(const OpenGraph& open, Datum value, Oid type);

inline graph::Key key_argument(const OpenGraph& open, Datum value, Oid type) {
    if (type == INT8OID && open.key_type == KeyType::integer)
        return graph::Key(std::int64_t{DatumGetInt64(value)});
    if (type == UUIDOID && open.key_type == KeyType::uuid)
        return key_of(value, UUIDOID);
    if (type == TEXTOID && open.key_type == KeyType::text && open.foldings == Foldings{} &&
        !needs_detoasting(value))
        return key_of(value, TEXTOID);
    return convert_argument(open, value, type);
}

// A key argument, and its vertex if any row names it.
struct Vertex {
    Vertex(const OpenGraph& open, Datum value, Oid type)
        : key(key_argument(open, value, type)), id(open.graph->keys().find(key)) {}

    bool is_lone() const { return id == graph::VertexId::none; }

    graph::Key key;
    graph::VertexId id;
};

// Empty unless both are vertices of one component.
inline graph::VertexList path_between(const OpenGraph& open, const Vertex& u, const Vertex& v) {
    graph::VertexList path;
    if (!u.is_lone() && !v.is_lone() && open.sets(Level::connected).same(u.id, v.id))
        open.graph->tree().path(u.id, v.id, path);
    return path;
}

inline Oid sql_type_of(KeyType type) {
    constexpr std::array<Oid, 3> types{INT8OID, TEXTOID, UUIDOID};
    return types.at(static_cast<std::size_t>(type));
}

// Whether a value of the type that names a vertex always equals the vertex's own spelling.
bool spells_like(Oid type, KeyType key_type, const Foldings& foldings);

Datum array_of(std::span<Datum> values, Oid type);

// Makes results of one SQL type, in the current memory context.
class KeyWriter {
public:
    KeyWriter(const OpenGraph& open, Oid type);

    Datum operator()(const graph::Key& key) const;
    Datum operator()(graph::VertexId vertex) { return (*this)(keys_->key(vertex, buffer_)); }

private:
    const graph::KeyDictionary* keys_;
    KeyType key_type_;
    Oid type_;
    Oid base_type_;
    std::string buffer_;
};

}  // namespace dnd::api
