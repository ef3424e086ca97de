// What the catalog says about how tables' rows become the edges of an indexed relation, and
// why some relations cannot be indexed. Nothing here plans or runs a user's expression, so it
// is safe at commit, in the worker and in status views. planned_edges.h and edge_reader.h
// do the rest.
#pragma once

#include "definition/branch.h"
#include "definition/key_types.h"
#include "definition/triggers.h"
#include "pg/memory.h"

#include <cstdint>
#include <vector>

#include "graph/types.h"

namespace dnd {

// A running hash. It must be the same in every process and on standbys.
struct Digest {
    void add(std::uint64_t word) { value = graph::scramble(value ^ word) + 1; }
    std::uint64_t value = 0;
};

struct EdgeSource {
    // The caller has locked the view, or else the table or one of its partitions.
    // Throws pg::Error if the relation cannot be followed.
    explicit EdgeSource(Definition stored);

    bool is_view() const { return definition.relation != tables.front(); }
    graph::KeyKind key_kind() const { return kind_of(key_type); }

    Definition definition;
    std::vector<Branch> branches;  // over stored columns only
    std::vector<Oid> tables;       // those of the branches, each once
    Oid view_owner = InvalidOid;   // unless the view checks its invoker's privileges
    KeyType key_type = KeyType::integer;
    Foldings foldings{};

    std::vector<Oid> functions;   // that the expressions call, built in or not
    bool runs_user_code = false;  // or other code that may read any setting

    // The view's rule, users' functions and the expressions of virtual columns.
    std::vector<RowVersion> catalog_rows;

    // Changes with whatever decides which edges a row makes. Never 0.
    std::uint64_t stamp = 0;

private:
    void check_keys();
    void read_table();
    void read_view();
    void note_functions(Node* expression);

    pg::OwnedContext memory_;
};

// The tables under a view, or else the relation itself. Throws as EdgeSource does.
std::vector<Oid> tables_of(Oid relation);

// Those that need a capture trigger of their own. A partition of another one gets a clone of that
// one's trigger. The caller has locked them all.
std::vector<Oid> topmost_of(const std::vector<Oid>& tables);

}  // namespace dnd
