// The SQL types that keys may have, and how their values become keys.
#pragma once

#include "pg/headers.h"

extern "C" {
#include <utils/uuid.h>
}

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "graph/types.h"

namespace dnd {

enum class KeyType : std::uint8_t { integer, text, uuid };

// The family of a type or of a domain over it.
std::optional<KeyType> key_type_of(Oid type);
const char* name_of(KeyType type);

inline graph::KeyKind kind_of(KeyType type) {
    return type == KeyType::integer ? graph::KeyKind::integer : graph::KeyKind::bytes;
}

// citext and char(n) call some different strings equal. The index holds one spelling for them all.
enum class Folding : std::uint8_t { none, lower_case, no_padding };
using Foldings = std::array<Folding, 2>;  // of the source and the target

Folding folding_of(Oid type);

inline bool needs_detoasting(Datum string) {
    return VARATT_IS_EXTERNAL(DatumGetPointer(string)) ||
           VARATT_IS_COMPRESSED(DatumGetPointer(string));
}

// The key of a datum of a base type that key_type_of() accepts, not yet folded. For a string that
// needs detoasting, call it inside pg::call().
inline graph::Key key_of(Datum value, Oid base_type) {
    switch (base_type) {
        case INT2OID:
            return graph::Key(std::int64_t{DatumGetInt16(value)});
        case INT4OID:
            return graph::Key(std::int64_t{DatumGetInt32(value)});
        case INT8OID:
            return graph::Key(std::int64_t{DatumGetInt64(value)});
        case UUIDOID:
            return graph::Key(std::string_view(DatumGetPointer(value), UUID_LEN));
        default: {
            const text* string = needs_detoasting(value)
                                     ? DatumGetTextPP(value)
                                     : reinterpret_cast<const text*>(DatumGetPointer(value));
            return graph::Key(std::string_view(VARDATA_ANY(string), VARSIZE_ANY_EXHDR(string)));
        }
    }
}

// Inside pg::call(). With lower_case the result is newly allocated, otherwise it is part of `key`.
std::string_view fold(std::string_view key, Folding folding);

}  // namespace dnd
