// What the catalog says about how a table's rows become the edges of an indexed relation, and
// why some relations cannot be indexed. Nothing here plans or runs a user's expression, so it
// is safe at commit, in the worker and in status views. edge_reader.h does the rest.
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
    // The caller has locked the view, if it is one, and the table or one of its partitions.
    // Throws pg::Error if the relation cannot be followed.
    explicit EdgeSource(Definition stored);

    bool is_view() const { return definition.relation != table; }
    graph::KeyKind key_kind() const { return kind_of(key_type); }

    Definition definition;
    Oid table;
    Oid table_owner = InvalidOid;
    Oid view_owner = InvalidOid;  // unless the view checks its invoker's privileges
    KeyType key_type = KeyType::integer;

    // Over the table's stored columns, as range table entry 1. The filter may be null.
    Node* source = nullptr;
    Node* target = nullptr;
    Node* filter = nullptr;
    Bitmapset* columns_read = nullptr;  // by the whole view, offset as by pull_varattnos()
    std::vector<Oid> functions;         // that the expressions call, built in or not
    bool runs_user_code = false;

    // The view's rule, users' functions and the expressions of virtual columns.
    std::vector<RowVersion> catalog_rows;

    // Changes with whatever decides which edge a row makes. Never 0.
    std::uint64_t stamp = 0;

private:
    void check_keys();
    void read_view();
    void note_functions(Node* expression);
    static Node* expand_virtual_columns(Node* node, void* edges);

    pg::OwnedContext memory_;
};

// The table under a view, or else the relation itself. Throws as EdgeSource does.
Oid table_of(Oid relation);

[[noreturn]] void refuse_relation(Oid relation, int code, const std::string& reason);
[[noreturn]] void refuse_view(Oid view, const std::string& what);

}  // namespace dnd
