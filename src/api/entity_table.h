// A user's table of entities: what it must be like, and the SQL that reads and writes it.
#pragma once

#include "api/keys.h"
#include "pg/memory.h"

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "graph/entities.h"

namespace dnd::api {

// Checks that the current user may refresh it, before and after taking the lock.
void lock_entity_table(Oid table);

// Use it while connected to SPI.
class EntityTable {
public:
    struct Row {
        std::optional<graph::Key> vertex;  // spelled as the graph would, and good during the visit
        std::optional<graph::EntityId> id;
    };
    using Visit = std::function<void(const Row&)>;

    // A statement that runs for many vertices at a time.
    class Statement {
    public:
        // One that has no visitor writes, and must reach a row for each vertex.
        Statement(EntityTable& table, std::string sql, Visit visit);

        void add(const graph::Key& vertex, graph::EntityId id = 0);
        void flush();

    private:
        EntityTable& table_;
        std::string sql_;
        Visit visit_;
        pg::OwnedContext memory_;
        std::vector<Datum> vertices_;
        std::vector<Datum> ids_;
    };

    // Throws unless the table fits the graph.
    EntityTable(Oid table, const OpenGraph& open);

    Statement look_up(Visit visit);
    Statement insert();
    Statement update();
    Statement remove();

    void each_row(const Visit& visit);
    void remove_rows_without_vertex();
    bool has_id(graph::EntityId id);
    graph::EntityId draw_id();

    // Changes when the table or one of its partitions is emptied or replaced, even by a crash.
    std::uint64_t identity() const;

    // Whether the snapshot may be from before TRUNCATE or a rewrite.
    bool may_look_empty_to(Snapshot snapshot) const;

    [[noreturn]] void refuse_default(const std::string& detail) const;

private:
    std::vector<Oid> leaves() const;
    void check_vertex_column();
    void check_id_column();
    [[noreturn]] void refuse(int code, const std::string& detail, const std::string& command) const;
    void visit_results(const Visit& visit) const;
    std::string select() const;

    const OpenGraph& open_;
    pg::OpenRelation relation_;
    std::string name_;
    std::string target_;  // in a statement, as t
    std::string match_;   // of t and a key k
    Oid key_type_;        // bigint, text or uuid
    KeyWriter write_key_;
    Folding folding_ = Folding::none;
    AttrNumber vertex_column_;
    AttrNumber id_column_;
    Oid id_type_ = InvalidOid;
    ExprState* default_ = nullptr;
    EState* executor_ = nullptr;  // in SPI's memory
};

}  // namespace dnd::api
