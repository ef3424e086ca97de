#include "capture/route.h"

#include "pg/locks.h"

#include <algorithm>
#include <unordered_map>

namespace dnd {

std::shared_ptr<Route> Route::of(Oid trigger) {
    static auto& routes = *new std::unordered_map<Oid, std::shared_ptr<Route>>();
    const auto is_stale = [](const auto& entry) { return entry.second->is_stale(); };
    if (const auto known = routes.find(trigger); known != routes.end() && !is_stale(*known))
        return known->second;
    auto route = std::make_shared<Route>(trigger);
    std::erase_if(routes, is_stale);
    return routes[trigger] = std::move(route);
}

Route::Route(Oid trigger) {
    std::optional<CaptureTrigger> found = find_capture(trigger);
    if (!found)
        return;
    const Oid leaf = found->table;
    for (; found; found = find_capture(found->parent)) {
        lineage.push_back(found->table);
        if (!OidIsValid(found->parent))
            break;
    }
    if (!found || pg::class_row(leaf)->relpersistence == RELPERSISTENCE_TEMP)
        return;
    capture = found->oid;

    const std::vector<Definition> claims = definitions_for(*found);
    if (claims.empty())
        return;
    const Oid relation = claims.front().relation;
    try {
        // DDL that changes a table's columns locks its partitions too, so only a view needs a lock.
        const pg::TemporaryLocks locks;
        if (relation != found->table)
            pg::lock_relation(relation, AccessShareLock, pg::Wait::no);
        std::optional<Definition> definition = find_definition(relation);
        if (!definition || !serves(*found, *definition))
            return;
        auto source = std::make_unique<EdgeSource>(std::move(*definition));
        std::vector<Oid> watched = source->tables;
        if (std::find(watched.begin(), watched.end(), found->table) == watched.end())
            return;
        edges = std::move(source);
        origin = edges->tables == std::vector{leaf} ? InvalidOid : leaf;
        watched.insert(watched.end(), {leaf, relation});
        watch_.narrow_to(std::move(watched));
    } catch (const pg::Error& error) {
        // Queries report what is wrong with the definition. Writes go on.
        was_locked_out_ = error.code == ERRCODE_LOCK_NOT_AVAILABLE;
    }
}

EdgeReader* Route::lasting_reader(Relation leaf) {
    const auto loops = [](const Branch& branch) { return !branch.expansions.empty(); };
    if (reader_ || edges->runs_user_code || planned() == nullptr ||
        std::any_of(planned_->branches.begin(), planned_->branches.end(), loops))
        return reader_.get();
    reader_memory_ = pg::make_context(TopMemoryContext, "dndtree reader");
    const pg::UseContext use(reader_memory_.get());
    reader_ = std::make_unique<EdgeReader>(*planned_, leaf, lineage);
    return reader_.get();
}

const PlannedEdges* Route::planned() {
    if (edges && !planned_) {
        try {
            // A function that writes to the table may have planned them meanwhile.
            auto planned = std::make_unique<PlannedEdges>(*edges, lineage);
            if (!planned_)
                planned_ = std::move(planned);
        } catch (const pg::Error&) {
            return nullptr;
        }
    }
    return planned_.get();
}

}  // namespace dnd
