// Arrays of keys as arguments.
#pragma once

#include "api/open_graph.h"

#include "graph/id_tree.h"

namespace dnd::api {

// Reads a call's arrays. It leaves out NULLs and keys that are not in the graph, and takes
// a NULL array for an empty one. `name` is the argument's, for errors.
class KeyArrays {
public:
    // `type` is bigint[], text[] or uuid[], or text for a string in the syntax of text[].
    KeyArrays(const OpenGraph& open, Oid type) : open_(open), type_(type) {}

    Oid element_type() const;

    graph::VertexList vertices(NullableDatum argument, const char* name) const;

    // The two ends of each pair, one after the other.
    graph::VertexList pairs(NullableDatum argument, const char* name) const;

private:
    enum class Shape : bool { list, pairs };

    graph::VertexList read(NullableDatum argument, const char* name, Shape shape) const;

    const OpenGraph& open_;
    Oid type_;
};

}  // namespace dnd::api
