// Every difference between the PostgreSQL versions that we build with.
#pragma once

#include "pg/headers.h"

extern "C" {
#include <nodes/nodeFuncs.h>
}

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

// TRUNCATE empties a table in place if it remembers giving it a new file in this
// subtransaction. Forgetting that is always allowed.
inline void forget_new_storage(Relation table) {
#if PG_VERSION_NUM >= 160000
    table->rd_newRelfilelocatorSubid = InvalidSubTransactionId;
#else
    table->rd_newRelfilenodeSubid = InvalidSubTransactionId;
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
