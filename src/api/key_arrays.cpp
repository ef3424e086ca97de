#include "api/key_arrays.h"

#include "api/keys.h"

extern "C" {
#include <utils/array.h>
#include <utils/uuid.h>
}

#include <cstring>
#include <string>

namespace dnd::api {

namespace {

ArrayType* array_argument(Datum value, Oid type) {
    return pg::call([&] {
        if (type != TEXTOID)
            return DatumGetArrayTypeP(value);
        char* literal = TextDatumGetCString(value);
        if (std::strchr(literal, '{') == nullptr)
            throw pg::Error(ERRCODE_INVALID_PARAMETER_VALUE,
                            "expected an array of keys, not \"" + std::string(literal) + "\"", {},
                            "Write one key as ARRAY[key].");
        value = OidInputFunctionCall(F_ARRAY_IN, literal, TEXTOID, -1);
        return DatumGetArrayTypeP(value);
    });
}

struct ArrayElements {
    // Spares each row of a scan a look-up of the type in the catalog.
    ArrayElements(ArrayType* array, Oid type) {
        pg::call([&] {
            if (type == INT8OID)
                deconstruct_array(array, type, sizeof(int64), FLOAT8PASSBYVAL, TYPALIGN_DOUBLE,
                                  &values, &nulls, &count);
            else if (type == UUIDOID)
                deconstruct_array(array, type, UUID_LEN, false, TYPALIGN_CHAR, &values, &nulls,
                                  &count);
            else
                deconstruct_array(array, type, -1, false, TYPALIGN_INT, &values, &nulls, &count);
        });
    }

    Datum* values = nullptr;
    bool* nulls = nullptr;
    int count = 0;
};

[[noreturn]] void refuse_shape(ArrayType* array, const std::string& message, const char* hint) {
    std::string dimensions;
    for (int i = 0; i < ARR_NDIM(array); ++i)
        dimensions += "[" + std::to_string(ARR_DIMS(array)[i]) + "]";
    throw pg::Error(ERRCODE_INVALID_PARAMETER_VALUE, message,
                    "The array has the dimensions " + dimensions + ".", hint);
}

}  // namespace

Oid KeyArrays::element_type() const {
    if (type_ == INT8ARRAYOID)
        return INT8OID;
    return type_ == UUIDARRAYOID ? UUIDOID : TEXTOID;
}

graph::VertexList KeyArrays::read(NullableDatum argument, const char* name, Shape shape) const {
    graph::VertexList vertices;
    if (argument.isnull)
        return vertices;
    ArrayType* array = array_argument(argument.value, type_);
    const int dimensions = ARR_NDIM(array);
    if (dimensions == 0)
        return vertices;
    if (shape == Shape::list && dimensions > 1)
        refuse_shape(array, std::string(name) + " must be a one-dimensional array of keys",
                     "Pairs of keys belong in without_edges.");
    if (shape == Shape::pairs && (dimensions > 2 || ARR_DIMS(array)[dimensions - 1] != 2))
        refuse_shape(array, std::string(name) + " must be a pair of keys or an array of pairs",
                     "Write ARRAY[[1, 2], [3, 4]] or array_agg(ARRAY[source, target]). "
                     "Single keys belong in without_vertices.");

    const Oid type = element_type();
    const ArrayElements elements(array, type);
    const auto vertex_at = [&](int i) {
        store::step();
        return elements.nulls[i] ? graph::VertexId::none
                                 : Vertex(open_, elements.values[i], type).id;
    };
    const int width = shape == Shape::pairs ? 2 : 1;
    for (int i = 0; i < elements.count; i += width) {
        const graph::VertexId first = vertex_at(i);
        const graph::VertexId last = shape == Shape::pairs ? vertex_at(i + 1) : first;
        if (first == graph::VertexId::none || last == graph::VertexId::none)
            continue;
        vertices.push_back(first);
        if (shape == Shape::pairs)
            vertices.push_back(last);
    }
    return vertices;
}

graph::VertexList KeyArrays::vertices(NullableDatum argument, const char* name) const {
    return read(argument, name, Shape::list);
}

graph::VertexList KeyArrays::pairs(NullableDatum argument, const char* name) const {
    return read(argument, name, Shape::pairs);
}

}  // namespace dnd::api
