#include "api/entity_table.h"

#include "pg/compat.h"

extern "C" {
#include <catalog/pg_inherits.h>
#include <executor/executor.h>
#include <executor/spi.h>
#include <optimizer/optimizer.h>
#include <rewrite/rewriteHandler.h>
#include <utils/rls.h>
#include <utils/typcache.h>
}

#include <algorithm>
#include <array>

namespace dnd::api {

namespace {

constexpr std::size_t rows_at_a_time = 8192;
constexpr std::size_t bytes_at_a_time = std::size_t{4} << 20;

constexpr const char* given_rows =
    "ROWS FROM (pg_catalog.unnest($1), pg_catalog.unnest($2)) k (vertex, id)";

// A call with nothing to write moves the table's bookmark too, so it needs the same rights.
void check_rights(Oid table) {
    const std::optional<FormData_pg_class> row = pg::class_row(table);
    if (!row)
        throw pg::Error(ERRCODE_UNDEFINED_TABLE,
                        "relation " + pg::quoted_name(table) + " does not exist", {}, {});
    const Oid user = GetUserId();
    const auto has = [&](AclMode mode, const char* column) {
        const AttrNumber number = column != nullptr ? get_attnum(table, column) : AttrNumber{};
        return pg_class_aclcheck(table, user, mode) == ACLCHECK_OK ||
               (number > 0 && pg_attribute_aclcheck(table, number, user, mode) == ACLCHECK_OK);
    };
    const std::string denied = "permission denied to refresh " + pg::quoted_name(table);
    if (!pg::call([&] {
            return pg::may_use_schema(row->relnamespace, user) && has(ACL_SELECT, "vertex") &&
                   has(ACL_SELECT, "entity_id") && has(ACL_INSERT, "vertex") &&
                   has(ACL_INSERT, "entity_id") && has(ACL_UPDATE, "entity_id") &&
                   has(ACL_DELETE, nullptr);
        }))
        throw pg::Error(ERRCODE_INSUFFICIENT_PRIVILEGE, denied,
                        "That takes SELECT, INSERT, UPDATE and DELETE on it, and USAGE on its "
                        "schema.",
                        {});
    if (pg::call(check_enable_rls, table, InvalidOid, true) == RLS_ENABLED)
        throw pg::Error(ERRCODE_INSUFFICIENT_PRIVILEGE, denied,
                        "Row-level security applies to it, and a refresh must see all rows.",
                        "Use its owner, or a role with BYPASSRLS.");
}

bool is_unique(Relation table, AttrNumber column) {
    const List* indexes = pg::call(RelationGetIndexList, table);
    for (int i = 0; i < list_length(indexes); ++i) {
        const pg::CachedRow row(INDEXRELID, list_nth_oid(indexes, i));
        if (!row)
            continue;
        const auto& index = pg::form_of<FormData_pg_index>(row.tuple());
        if (index.indisunique && index.indisvalid && index.indnkeyatts == 1 &&
            index.indkey.values[0] == column &&
            heap_attisnull(row.tuple(), Anum_pg_index_indpred, nullptr))
            return true;
    }
    return false;
}

// Inside pg::call().
bool has_rows(Relation table) {
    TupleTableSlot* row = table_slot_create(table, nullptr);
    TableScanDesc scan = table_beginscan_strat(table, SnapshotSelf, 0, nullptr, true, false);
    const bool is_found = table_scan_getnextslot(scan, ForwardScanDirection, row);
    table_endscan(scan);
    ExecDropSingleTupleTableSlot(row);
    return is_found;
}

// Inside pg::call(). Returns the number of rows.
std::uint64_t run_sql(const std::string& sql, std::span<Oid> types = {}, Datum* values = nullptr) {
    const int result = SPI_execute_with_args(sql.c_str(), static_cast<int>(types.size()),
                                             types.data(), values, nullptr, false, 0);
    if (result < 0)
        elog(ERROR, "could not execute %s: %s", sql.c_str(), SPI_result_code_string(result));
    return SPI_processed;
}

}  // namespace

void lock_entity_table(Oid table) {
    check_rights(table);
    pg::lock_relation(table, RowExclusiveLock, pg::Wait::yes);
    check_rights(table);
}

EntityTable::EntityTable(Oid table, const OpenGraph& open)
    : open_(open),
      relation_(table, NoLock),
      name_(pg::qualified_name(table)),
      key_type_(sql_type_of(open.key_type)),
      write_key_(open, key_type_),
      vertex_column_(pg::call(get_attnum, table, "vertex")),
      id_column_(pg::call(get_attnum, table, "entity_id")) {
    const char kind = relation_->rd_rel->relkind;
    const std::string model = "CREATE TABLE " + name_ + " (vertex " + name_of(open.key_type) +
                              " PRIMARY KEY, entity_id bigserial)";
    if (kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE)
        refuse(ERRCODE_WRONG_OBJECT_TYPE, "It is not a table.", model);
    if (vertex_column_ == InvalidAttrNumber || id_column_ == InvalidAttrNumber)
        refuse(ERRCODE_UNDEFINED_COLUMN, R"(It needs the columns "vertex" and "entity_id".)",
               model);
    target_ = (kind == RELKIND_RELATION ? "ONLY " : "") + name_ + " t";
    check_vertex_column();
    check_id_column();
}

void EntityTable::refuse(int code, const std::string& detail, const std::string& command) const {
    throw pg::Error(code,
                    "relation " + pg::quoted_name(relation_->rd_id) +
                        " cannot hold the entities of " + pg::quoted_name(open_.relation),
                    detail, "This would fit: " + command + ";");
}

void EntityTable::refuse_default(const std::string& detail) const {
    throw pg::Error(
        ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        "could not draw a new entity id for " + pg::quoted_name(relation_->rd_id), detail,
        "If the default is a sequence, use setval() to move it past all ids ever used.");
}

void EntityTable::check_vertex_column() {
    const Oid type = TupleDescAttr(relation_->rd_att, vertex_column_ - 1)->atttypid;
    const std::string family = name_of(open_.key_type);
    folding_ = folding_of(type);
    if (key_type_of(type) != open_.key_type ||
        (folding_ != Folding::none && open_.foldings != Foldings{folding_, folding_}))
        refuse(ERRCODE_DATATYPE_MISMATCH,
               std::string("Column \"vertex\" is of type ") + pg::call(format_type_be, type) +
                   ", and the graph has " + family + " keys.",
               "ALTER TABLE " + name_ + " ALTER vertex TYPE " + family +
                   " USING vertex::text::" + family);
    if (!is_unique(relation_.get(), vertex_column_))
        refuse(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, "Column \"vertex\" is not unique.",
               "ALTER TABLE " + name_ + " ADD UNIQUE (vertex)");

    // Integers of all sizes compare with each other, where a cast might overflow.
    match_ = "t.vertex OPERATOR(pg_catalog.=) k.vertex";
    if (open_.key_type == KeyType::text) {
        match_ = pg::call([&] {
            StringInfo clause = makeStringInfo();
            const Oid equals = lookup_type_cache(getBaseType(type), TYPECACHE_EQ_OPR)->eq_opr;
            generate_operator_clause(clause, "t.vertex", type, equals, "k.vertex", TEXTOID);
            return clause->data;
        });
    }
}

void EntityTable::check_id_column() {
    const FormData_pg_attribute& column = *TupleDescAttr(relation_->rd_att, id_column_ - 1);
    const std::string alter = "ALTER TABLE " + name_ + " ";
    const std::string replace = alter + "DROP entity_id, ADD entity_id bigserial";
    if (key_type_of(column.atttypid) != KeyType::integer || column.attgenerated != '\0')
        refuse(ERRCODE_DATATYPE_MISMATCH, "Column \"entity_id\" is not a plain integer.", replace);
    if (column.attidentity == ATTRIBUTE_IDENTITY_ALWAYS)
        refuse(ERRCODE_GENERATED_ALWAYS,
               "Column \"entity_id\" is GENERATED ALWAYS, so no UPDATE could merge two entities.",
               alter + "ALTER entity_id SET GENERATED BY DEFAULT");
    Node* expression = pg::call(build_column_default, relation_.get(), id_column_);
    if (expression == nullptr || !pg::call(contain_volatile_functions, expression))
        refuse(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
               "Column \"entity_id\" has no default that gives new values.",
               alter + "ALTER entity_id DROP DEFAULT, ALTER entity_id SET NOT NULL, " +
                   "ALTER entity_id ADD GENERATED BY DEFAULT AS IDENTITY");
    id_type_ = pg::call(getBaseType, column.atttypid);
    executor_ = pg::call(CreateExecutorState);
    default_ = pg::call(ExecPrepareExpr, reinterpret_cast<Expr*>(expression), executor_);
}

graph::EntityId EntityTable::draw_id() {
    bool is_null = false;
    const graph::EntityId id = pg::call([&] {
        ResetPerTupleExprContext(executor_);
        const Datum value =
            ExecEvalExprSwitchContext(default_, GetPerTupleExprContext(executor_), &is_null);
        return is_null ? 0 : key_of(value, id_type_).integer();
    });
    if (is_null)
        refuse_default("The default of column \"entity_id\" is NULL.");
    return id;
}

std::vector<Oid> EntityTable::leaves() const {
    if (relation_->rd_rel->relkind == RELKIND_RELATION)
        return {relation_->rd_id};
    std::vector<Oid> found;
    const List* tables = pg::call(find_all_inheritors, relation_->rd_id, RowExclusiveLock, nullptr);
    for (int i = 0; i < list_length(tables); ++i) {
        if (pg::call(get_rel_relkind, list_nth_oid(tables, i)) == RELKIND_RELATION)
            found.push_back(list_nth_oid(tables, i));
    }
    return found;
}

// A crash, ON COMMIT DELETE ROWS and a second TRUNCATE empty a table and leave its file.
std::uint64_t EntityTable::identity() const {
    Digest digest;
    digest.add(vertex_column_);
    digest.add(id_column_);
    for (const Oid oid : leaves()) {
        const pg::OpenRelation leaf(oid, NoLock);
        digest.add(leaf->rd_rel->relfilenode);
        digest.add(pg::call(has_rows, leaf.get()) ? 1 : 0);
    }
    return digest.value;
}

bool EntityTable::may_look_empty_to(Snapshot snapshot) const {
    const std::vector<Oid> all = leaves();
    return std::any_of(all.begin(), all.end(), [&](Oid leaf) {
        const RowVersion row = RowVersion::read(RelationRelationId, ClassOidIndexId, leaf);
        return !row.is_own && !row.is_frozen && pg::call(XidInMVCCSnapshot, row.xmin, snapshot);
    });
}

std::string EntityTable::select() const {
    return "SELECT t.vertex::" + std::string(pg::call(format_type_be_qualified, key_type_)) +
           ", t.entity_id::bigint FROM " + target_;
}

EntityTable::Statement EntityTable::look_up(Visit visit) {
    return {*this, select() + ", " + given_rows + " WHERE " + match_, std::move(visit)};
}

EntityTable::Statement EntityTable::insert() {
    return {*this, "INSERT INTO " + name_ + " (vertex, entity_id) SELECT * FROM " + given_rows, {}};
}

EntityTable::Statement EntityTable::update() {
    return {*this,
            "UPDATE " + target_ + " SET entity_id = k.id FROM " + given_rows + " WHERE " + match_,
            {}};
}

EntityTable::Statement EntityTable::remove() {
    return {*this, "DELETE FROM " + target_ + " USING " + given_rows + " WHERE " + match_, {}};
}

void EntityTable::remove_rows_without_vertex() {
    const std::string sql = "DELETE FROM " + target_ + " WHERE t.vertex IS NULL";
    pg::call([&] { run_sql(sql); });
}

bool EntityTable::has_id(graph::EntityId id) {
    const std::string sql =
        "SELECT FROM " + target_ + " WHERE t.entity_id OPERATOR(pg_catalog.=) $1 LIMIT 1";
    return pg::call([&] {
        std::array<Oid, 1> type{INT8OID};
        Datum value = Int64GetDatum(id);
        const bool is_found = run_sql(sql, type, &value) > 0;
        SPI_freetuptable(SPI_tuptable);
        return is_found;
    });
}

// The visitor may run further statements.
void EntityTable::visit_results(const Visit& visit) const {
    SPITupleTable* results = SPI_tuptable;
    for (std::uint64_t i = 0; i < results->numvals; ++i) {
        store::step();
        visit(pg::call([&] {
            MemoryContext outer = MemoryContextSwitchTo(results->tuptabcxt);
            std::array<Datum, 2> values{};
            std::array<bool, 2> nulls{};
            heap_deform_tuple(results->vals[i], results->tupdesc, values.data(), nulls.data());
            Row row;
            if (!nulls[0])
                row.vertex = key_of(values[0], key_type_);
            if (row.vertex && folding_ != Folding::none)
                row.vertex = graph::Key(fold(row.vertex->bytes(), folding_));
            if (!nulls[1])
                row.id = DatumGetInt64(values[1]);
            MemoryContextSwitchTo(outer);
            return row;
        }));
    }
    pg::call(SPI_freetuptable, results);
}

void EntityTable::each_row(const Visit& visit) {
    const std::string sql = select();
    Portal cursor = pg::call(SPI_cursor_open_with_args, nullptr, sql.c_str(), 0, nullptr, nullptr,
                             nullptr, false, CURSOR_OPT_NO_SCROLL);
    for (bool has_more = true; has_more;) {
        pg::call(SPI_cursor_fetch, cursor, true, static_cast<long>(rows_at_a_time));
        has_more = SPI_processed > 0;
        visit_results(visit);
    }
    pg::call(SPI_cursor_close, cursor);
}

EntityTable::Statement::Statement(EntityTable& table, std::string sql, Visit visit)
    : table_(table),
      sql_(std::move(sql)),
      visit_(std::move(visit)),
      memory_(pg::make_context(CurrentMemoryContext, "dndtree entities")) {}

void EntityTable::Statement::add(const graph::Key& vertex, graph::EntityId id) {
    {
        const pg::UseContext use(memory_.get());
        vertices_.push_back(table_.write_key_(vertex));
        ids_.push_back(pg::call([=] { return Int64GetDatum(id); }));
    }
    if (vertices_.size() == rows_at_a_time || memory_->mem_allocated > bytes_at_a_time)
        flush();
}

void EntityTable::Statement::flush() {
    if (vertices_.empty())
        return;
    const std::uint64_t rows = pg::call([&] {
        MemoryContext outer = MemoryContextSwitchTo(memory_.get());
        std::array<Oid, 2> types{get_array_type(table_.key_type_), INT8ARRAYOID};
        std::array values{array_of(vertices_, table_.key_type_), array_of(ids_, INT8OID)};
        const std::uint64_t count = run_sql(sql_, types, values.data());
        MemoryContextSwitchTo(outer);
        return count;
    });
    if (visit_)
        table_.visit_results(visit_);
    else if (rows != vertices_.size())
        throw pg::Error(
            ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION,
            "could not write all entities to " + pg::quoted_name(table_.relation_->rd_id),
            "A trigger, a rule or another transaction has kept rows from changing.", {});
    vertices_.clear();
    ids_.clear();
    pg::call(MemoryContextReset, memory_.get());
}

}  // namespace dnd::api
