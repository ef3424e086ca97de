#include "api/keys.h"

#include "definition/key_types.h"
#include "pg/catalog.h"

extern "C" {
#include <catalog/pg_proc.h>
#include <utils/array.h>
}

#include <algorithm>

namespace dnd::api {

namespace {

[[noreturn]] void refuse_type(const OpenGraph& open, Oid type, const std::string& hint) {
    throw pg::Error(ERRCODE_DATATYPE_MISMATCH,
                    "the dndtree index on " + pg::quoted_name(open.relation) + " has " +
                        name_of(open.key_type) + " keys, not " + pg::call(format_type_be, type),
                    {}, hint);
}

// Inside pg::call(). Where the two ends have different types, an argument may be meant for either.
// It then names the first vertex that exists: as written, or as one of the ends would fold it.
graph::Key folded_argument(const OpenGraph& open, const graph::Key& as_written) {
    const auto [source, target] = open.foldings;
    if (source == target)
        return graph::Key(fold(as_written.bytes(), source));
    graph::Key key = as_written;
    for (const Folding folding : open.foldings) {
        if (folding != Folding::none && open.graph->keys().find(key) == graph::VertexId::none)
            key = graph::Key(fold(as_written.bytes(), folding));
    }
    return key;
}

}  // namespace

Oid declared_key_type(FunctionCallInfo fcinfo) {
    // A function's argument types never change.
    static Oid last_function = InvalidOid;
    static Oid its_type = InvalidOid;
    if (fcinfo->flinfo->fn_oid != last_function) {
        const pg::CachedRow row(PROCOID, fcinfo->flinfo->fn_oid);
        const auto& function = pg::form_of<FormData_pg_proc>(row.tuple());
        its_type = function.proargtypes.values[function.pronargs - 1];
        last_function = function.oid;
    }
    return its_type;
}

void refuse_argument(const OpenGraph& open, Oid type) {
    refuse_type(open, type,
                std::string("Cast the key, as in key::") + name_of(open.key_type) + ".");
}

graph::Key convert_argument(const OpenGraph& open, Datum value, Oid type) {
    if (type != TEXTOID && (type != UUIDOID || open.key_type != KeyType::uuid))
        refuse_argument(open, type);
    return pg::call([&] {
        if (open.foldings != Foldings{})
            return folded_argument(open, key_of(value, type));
        if (type == UUIDOID || open.key_type == KeyType::text)
            return key_of(value, type);
        const Datum string = CStringGetDatum(TextDatumGetCString(value));
        if (open.key_type == KeyType::integer)
            return key_of(DirectFunctionCall1(int8in, string), INT8OID);
        return key_of(DirectFunctionCall1(uuid_in, string), UUIDOID);
    });
}

bool spells_like(Oid type, KeyType key_type, const Foldings& foldings) {
    const Folding own = folding_of(type);
    return key_type_of(type) == key_type &&
           std::all_of(foldings.begin(), foldings.end(),
                       [&](Folding folding) { return folding == Folding::none || folding == own; });
}

Datum array_of(std::span<Datum> values, Oid type) {
    return pg::call([&] {
        int16 length = 0;
        bool by_value = false;
        char alignment = 0;
        get_typlenbyvalalign(type, &length, &by_value, &alignment);
        return PointerGetDatum(construct_array(values.data(), static_cast<int>(values.size()), type,
                                               length, by_value, alignment));
    });
}

KeyWriter::KeyWriter(const OpenGraph& open, Oid type)
    : keys_(&open.graph->keys()),
      key_type_(open.key_type),
      type_(type),
      base_type_(type == INT8OID || type == TEXTOID || type == UUIDOID
                     ? type
                     : pg::call(getBaseType, type)) {
    if (base_type_ == TEXTOID || (base_type_ == INT8OID && key_type_ == KeyType::integer) ||
        (base_type_ == UUIDOID && key_type_ == KeyType::uuid))
        return;
    const std::optional<KeyType> family = key_type_of(type);
    if (family != key_type_ && family != KeyType::text)
        refuse_type(
            open, type,
            std::string("Pass NULL::") + name_of(key_type_) + " as the second argument, key_type.");
}

Datum KeyWriter::operator()(const graph::Key& key) const {
    if (type_ == INT8OID && FLOAT8PASSBYVAL)
        return Int64GetDatum(key.integer());
    return pg::call([&] {
        Datum value = 0;
        PGFunction output = nullptr;
        if (key_type_ == KeyType::integer) {
            value = Int64GetDatum(key.integer());
            output = int8out;
        } else if (key_type_ == KeyType::uuid) {
            value = PointerGetDatum(memcpy(palloc(UUID_LEN), key.bytes().data(), UUID_LEN));
            output = uuid_out;
        } else {
            value = PointerGetDatum(
                cstring_to_text_with_len(key.bytes().data(), static_cast<int>(key.bytes().size())));
        }

        if (base_type_ == INT4OID || base_type_ == INT2OID)
            value = DirectFunctionCall1(base_type_ == INT4OID ? int84 : int82, value);
        else if (output != nullptr && base_type_ != INT8OID && base_type_ != UUIDOID)
            value = CStringGetTextDatum(DatumGetCString(DirectFunctionCall1(output, value)));
        if (type_ != base_type_)
            domain_check(value, false, type_, nullptr, CurrentMemoryContext);
        return value;
    });
}

}  // namespace dnd::api
