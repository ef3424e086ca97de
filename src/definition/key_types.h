// The SQL types that keys may have, and how their values become keys.
#pragma once

#include "pg/headers.h"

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

// Inside pg::call(): the key of a datum of a base type that key_type_of() accepts, not yet folded.
graph::Key key_of(Datum value, Oid base_type);

// Inside pg::call(). With lower_case the result is newly allocated, otherwise it is part of `key`.
std::string_view fold(std::string_view key, Folding folding);

}  // namespace dnd
