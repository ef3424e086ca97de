#include "api/parallel_plans.h"

#include "definition/edge_source.h"
#include "pg/locks.h"

extern "C" {
#include <catalog/dependency.h>
#include <catalog/pg_depend.h>
#include <catalog/pg_extension.h>
#include <catalog/pg_proc.h>
#include <commands/extension.h>
}

#include <algorithm>

namespace dnd::api {

namespace {

// A plan lists the functions that it depends on by their hash in the syscache.
bool calls_the_extension(const PlannedStmt& plan) {
    if (plan.invalItems == NIL)
        return false;
    pg::CatalogScan members(
        DependRelationId, DependReferenceIndexId,
        {pg::oid_is(Anum_pg_depend_refclassid, ExtensionRelationId),
         pg::oid_is(Anum_pg_depend_refobjid, pg::call(get_extension_oid, "dndtree", true))});
    while (HeapTuple tuple = members.next()) {
        const auto& member = pg::form_of<FormData_pg_depend>(tuple);
        if (member.classid != ProcedureRelationId)
            continue;
        const uint32 hash = pg::call(
            [&] { return GetSysCacheHashValue1(PROCOID, ObjectIdGetDatum(member.objid)); });
        for (int i = 0; i < list_length(plan.invalItems); ++i) {
            const auto* item = list_nth_node(PlanInvalItem, plan.invalItems, i);
            if (item->cacheId == PROCOID && item->hashValue == hash)
                return true;
        }
    }
    return false;
}

bool has_unsafe_functions(const Definition& definition) {
    try {
        const pg::TemporaryLocks locks;
        pg::lock_relation(definition.relation, AccessShareLock, pg::Wait::no);
        const EdgeSource edges(definition);
        return std::any_of(edges.functions.begin(), edges.functions.end(), [](Oid function) {
            return pg::call(func_parallel, function) == PROPARALLEL_UNSAFE;
        });
    } catch (const pg::Error& error) {
        return error.code == ERRCODE_LOCK_NOT_AVAILABLE;
    }
}

}  // namespace

void run_serially_if_needed(QueryDesc& query) {
    const PlannedStmt& plan = *query.plannedstmt;
    if (!calls_the_extension(plan))
        return;

    // A regclass constant shows among the plan's relations. Without one, it may be any index.
    std::vector<Definition> indexes = all_definitions();
    const auto is_unnamed = [&](const Definition& index) {
        return !list_member_oid(plan.relationOids, index.relation);
    };
    if (!std::all_of(indexes.begin(), indexes.end(), is_unnamed))
        std::erase_if(indexes, is_unnamed);
    if (std::none_of(indexes.begin(), indexes.end(), has_unsafe_functions))
        return;

    // The plan may be cached. Gather nodes do without workers outside parallel mode.
    query.plannedstmt = static_cast<PlannedStmt*>(
        pg::call(MemoryContextAlloc, query.estate->es_query_cxt, sizeof plan));
    *query.plannedstmt = plan;
    query.plannedstmt->parallelModeNeeded = false;
}

}  // namespace dnd::api
