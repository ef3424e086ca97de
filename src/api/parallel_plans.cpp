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

struct Calls {
    bool any = false;
    bool on_default_graph = false;
};

// A plan lists the functions that it depends on by their hash in the syscache.
Calls calls_of_the_extension(const PlannedStmt& plan) {
    Calls calls;
    if (plan.invalItems == NIL)
        return calls;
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
            if (item->cacheId != PROCOID || item->hashValue != hash)
                continue;
            const pg::CachedRow row(PROCOID, member.objid);
            const auto& function = pg::form_of<FormData_pg_proc>(row.tuple());
            calls.any = true;
            calls.on_default_graph |=
                function.pronargs > 0 && function.proargtypes.values[0] != REGCLASSOID;
        }
    }
    return calls;
}

// A plan lists a relation once for each time that it reads it, and for each regclass constant.
bool has_constant_for(const PlannedStmt& plan, Oid relation) {
    int constants = 0;
    for (int i = 0; i < list_length(plan.relationOids); ++i)
        constants += list_nth_oid(plan.relationOids, i) == relation ? 1 : 0;
    for (int i = 0; i < list_length(plan.rtable); ++i)
        constants -= list_nth_node(RangeTblEntry, plan.rtable, i)->relid == relation ? 1 : 0;
    return constants > 0;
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
    const Calls calls = calls_of_the_extension(plan);
    if (!calls.any)
        return;

    // Without a constant, it may be any index.
    std::vector<Definition> indexes = all_definitions();
    const auto is_unnamed = [&](const Definition& index) {
        return !has_constant_for(plan, index.relation);
    };
    if (!calls.on_default_graph && !std::all_of(indexes.begin(), indexes.end(), is_unnamed))
        std::erase_if(indexes, is_unnamed);
    if (std::none_of(indexes.begin(), indexes.end(), has_unsafe_functions))
        return;

    // The plan may be cached. Gather nodes do without workers outside parallel mode.
    query.plannedstmt = static_cast<PlannedStmt*>(
        pg::call(MemoryContextAlloc, pg::call(GetMemoryChunkContext, &query), sizeof plan));
    *query.plannedstmt = plan;
    query.plannedstmt->parallelModeNeeded = false;
}

}  // namespace dnd::api
