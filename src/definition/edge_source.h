// How a table's rows become the edges of an indexed relation, and why some
// relations cannot be indexed.
#pragma once

#include "definition/triggers.h"
#include "pg/memory.h"

#include <cstdint>
#include <optional>
#include <vector>

#include "graph/types.h"

namespace dnd {

enum class KeyType : std::uint8_t { integer, text, uuid };

// The family of a type or of a domain over it.
std::optional<KeyType> key_type_of(Oid type);
const char* name_of(KeyType type);

inline graph::KeyKind kind_of(KeyType type) {
    return type == KeyType::integer ? graph::KeyKind::integer : graph::KeyKind::bytes;
}

// A running hash. It must be the same in every process and on standbys.
struct Digest {
    void add(std::uint64_t word) { value = graph::scramble(value ^ word) + 1; }
    std::uint64_t value = 0;
};

struct EdgeSource {
    // The caller has locked the relation. Throws pg::Error if it cannot be followed.
    explicit EdgeSource(Definition stored);

    bool is_view() const { return definition.relation != table; }
    graph::KeyKind key_kind() const { return kind_of(key_type); }

    Definition definition;
    Oid table;
    Oid table_owner = InvalidOid;
    Oid view_owner = InvalidOid;  // unless the view checks its invoker's privileges
    KeyType key_type = KeyType::integer;

    // Over the table's columns, as range table entry 1. The filter may be null.
    Expr* source = nullptr;
    Expr* target = nullptr;
    Expr* filter = nullptr;
    Bitmapset* columns_read = nullptr;  // by the whole view, offset as by pull_varattnos()
    bool runs_user_code = false;

    // The view's rule and its functions.
    std::vector<RowVersion> catalog_rows;

    // Changes with whatever decides which edge a row makes. Never 0.
    std::uint64_t stamp = 0;

private:
    void check_keys(Relation relation);
    void read_view(Relation view);
    void note_functions(Node* expression);
    Expr* plan(Node* expression, int table_entry) const;

    pg::OwnedContext memory_;
};

// The table under a view, or else the relation itself. Throws as EdgeSource does.
Oid table_of(Oid relation);

[[noreturn]] void refuse_relation(Oid relation, int code, const std::string& reason);

}  // namespace dnd
