// Every difference between the PostgreSQL versions that we build with.
#pragma once

#include "pg/headers.h"

extern "C" {
#include <catalog/pg_namespace.h>
#include <catalog/pg_proc.h>
#include <commands/trigger.h>
#include <nodes/nodeFuncs.h>
#include <parser/parse_relation.h>
#include <pgstat.h>
#include <utils/guc_tables.h>
#include <utils/tuplesort.h>
}

#include <span>

#if PG_VERSION_NUM < 150000
#error "dndtree needs PostgreSQL 15 or later"
#endif

// Answers rest on details of snapshots, triggers and tuples. Where those have changed, the
// code may well compile and be wrong.
#if PG_MAJORVERSION_NUM != 15 && PG_MAJORVERSION_NUM != 17 && PG_MAJORVERSION_NUM != 18
#ifndef ALLOW_UNTESTED_POSTGRES
#error "dndtree is tested only with PostgreSQL 15, 17 and 18, and may answer wrongly with others"
#error "to build anyway: make ALLOW_UNTESTED_POSTGRES=1, or cmake -DALLOW_UNTESTED_POSTGRES=ON"
#endif
#endif

namespace dnd::pg {

inline bool owns_relation(Oid relation, Oid role) {
#if PG_VERSION_NUM >= 160000
    return object_ownercheck(RelationRelationId, relation, role);
#else
    return pg_class_ownercheck(relation, role);
#endif
}

inline bool may_use_schema(Oid schema, Oid role) {
#if PG_VERSION_NUM >= 160000
    return object_aclcheck(NamespaceRelationId, schema, role, ACL_USAGE) == ACLCHECK_OK;
#else
    return pg_namespace_aclcheck(schema, role, ACL_USAGE) == ACLCHECK_OK;
#endif
}

inline bool may_execute(Oid function, Oid role) {
#if PG_VERSION_NUM >= 160000
    return object_aclcheck(ProcedureRelationId, function, role, ACL_EXECUTE) == ACLCHECK_OK;
#else
    return pg_proc_aclcheck(function, role, ACL_EXECUTE) == ACLCHECK_OK;
#endif
}

inline IndexScanDesc begin_index_scan(Relation table, Relation index, Snapshot snapshot, int keys) {
#if PG_VERSION_NUM >= 180000
    return index_beginscan(table, index, snapshot, nullptr, keys, 0);
#else
    return index_beginscan(table, index, snapshot, keys, 0);
#endif
}

inline bool walk_expression(Node* node, bool (*walker)(Node*, void*), void* context) {
#if PG_VERSION_NUM >= 160000
    return expression_tree_walker_impl(node, walker, context);
#else
    const auto untyped = reinterpret_cast<void (*)()>(walker);
    return expression_tree_walker(node, reinterpret_cast<bool (*)()>(untyped), context);
#endif
}

inline Node* mutate_expression(Node* node, Node* (*mutator)(Node*, void*), void* context) {
#if PG_VERSION_NUM >= 160000
    return expression_tree_mutator_impl(node, mutator, context);
#else
    const auto untyped = reinterpret_cast<void (*)()>(mutator);
    return expression_tree_mutator(node, reinterpret_cast<Node* (*)()>(untyped), context);
#endif
}

// The columns of a table that a query needs the privilege to read.
inline Bitmapset* selected_columns([[maybe_unused]] const Query& query, RangeTblEntry& table) {
#if PG_VERSION_NUM >= 160000
    return getRTEPermissionInfo(query.rteperminfos, &table)->selectedCols;
#else
    return table.selectedCols;
#endif
}

// A copy of the next value of a sort of byteas, or null at the end.
inline bytea* next_sorted_bytes(Tuplesortstate* sorter) {
    Datum value = 0;
    bool is_null = false;
#if PG_VERSION_NUM >= 160000
    const bool found = tuplesort_getdatum(sorter, true, true, &value, &is_null, nullptr);
#else
    const bool found = tuplesort_getdatum(sorter, true, &value, &is_null, nullptr);
#endif
    return found ? DatumGetByteaPP(value) : nullptr;
}

// Whether the column is computed when it is read.
inline bool is_virtual([[maybe_unused]] const FormData_pg_attribute& column) {
#if PG_VERSION_NUM >= 180000
    return column.attgenerated == ATTRIBUTE_GENERATED_VIRTUAL;
#else
    return false;
#endif
}

// Checks no privilege.
inline void enable_trigger_always(Relation table, const char* name, bool with_partitions) {
#if PG_VERSION_NUM >= 160000
    EnableDisableTrigger(table, name, InvalidOid, TRIGGER_FIRES_ALWAYS, false, with_partitions,
                         ShareRowExclusiveLock);
#else
    EnableDisableTriggerNew(table, name, TRIGGER_FIRES_ALWAYS, false, with_partitions,
                            ShareRowExclusiveLock);
#endif
}

// Without this flag, a setting loses its value if its library is loaded in a parallel plan.
#ifdef GUC_ALLOW_IN_PARALLEL
inline constexpr int settable_in_parallel_mode = GUC_ALLOW_IN_PARALLEL;
#else
inline constexpr int settable_in_parallel_mode = 0;
#endif

inline std::span<config_generic*> all_settings() {
#if PG_VERSION_NUM >= 160000
    int count = 0;
    config_generic** settings = get_guc_variables(&count);
#else
    const int count = GetNumConfigOptions();
    config_generic** settings = get_guc_variables();
#endif
    return {settings, static_cast<std::size_t>(count)};
}

inline Oid counted_table(const PgStat_TableStatus& counts) {
#if PG_VERSION_NUM >= 160000
    return counts.id;
#else
    return counts.t_id;
#endif
}

// Whether this transaction gave the table the file that it has now.
inline bool has_new_storage(Relation table) {
#if PG_VERSION_NUM >= 160000
    const SubTransactionId rewritten_in = table->rd_firstRelfilelocatorSubid;
#else
    const SubTransactionId rewritten_in = table->rd_firstRelfilenodeSubid;
#endif
    return table->rd_createSubid != InvalidSubTransactionId ||
           rewritten_in != InvalidSubTransactionId;
}

// Without the lock that every writer takes, where that is safe.
inline FullTransactionId next_transaction_id() {
#if !defined(PG_HAVE_8BYTE_SINGLE_COPY_ATOMICITY)
    return ReadNextFullTransactionId();
#elif PG_VERSION_NUM >= 170000
    return {*static_cast<volatile uint64*>(&TransamVariables->nextXid.value)};
#else
    return {*static_cast<volatile uint64*>(&ShmemVariableCache->nextXid.value)};
#endif
}

// For pg_stat_activity. Before 17, all waits of extensions have one name.
inline uint32 wait_event([[maybe_unused]] const char* name) {
#if PG_VERSION_NUM >= 170000
    return WaitEventExtensionNew(name);
#else
    return PG_WAIT_EXTENSION;
#endif
}

// Whether VACUUM may remove rows that a live snapshot sees.
inline bool prunes_early() {
#if PG_VERSION_NUM >= 170000
    return false;
#else
    return old_snapshot_threshold >= 0;
#endif
}

}  // namespace dnd::pg
