#include "definition/partition_triggers.h"

#include "definition/extension_objects.h"
#include "definition/trigger_setup.h"
#include "pg/compat.h"

extern "C" {
#include <catalog/partition.h>
#include <catalog/pg_inherits.h>
}

namespace dnd {

namespace {

bool is_owned(Oid table) {
    return pg::class_row(table) && pg::call(pg::owns_relation, table, GetUserId());
}

bool is_within(Oid table, Oid ancestor) {
    const std::optional<FormData_pg_class> row = pg::class_row(table);
    return table == ancestor ||
           (row && row->relispartition &&
            list_member_oid(pg::call(get_partition_ancestors, table), ancestor));
}

// The index that a capture trigger works for, even if it is a clone.
std::optional<Definition> definition_behind(std::optional<CaptureTrigger> capture) {
    while (capture && OidIsValid(capture->parent))
        capture = find_capture(capture->parent);
    if (!capture)
        return std::nullopt;
    const std::vector<Definition> claims = definitions_for(*capture);
    return claims.empty() ? std::nullopt : std::optional(claims.front());
}

}  // namespace

std::vector<Definition> indexes_above(Oid table) {
    std::vector<Definition> indexes;
    for (const CaptureTrigger& capture : captures_on(table)) {
        if (auto index = OidIsValid(capture.parent) ? definition_behind(capture) : std::nullopt)
            indexes.push_back(std::move(*index));
    }
    return indexes;
}

void before_attach(Oid parent, Oid partition) {
    for (const CaptureTrigger& parents : captures_on(parent)) {
        for (const CaptureTrigger& own : captures_named(parents.name)) {
            if (own.table == parent || !is_within(own.table, partition) || !is_owned(parent) ||
                !is_owned(own.table))
                continue;
            pg::lock_relation(parent, ShareUpdateExclusiveLock, pg::Wait::yes);
            pg::lock_relation(partition, AccessExclusiveLock, pg::Wait::yes);
            if (find_capture(own.oid))
                drop_trigger(own.oid);
        }
    }
}

void after_detach(Oid parent, Oid partition) {
    for (const CaptureTrigger& parents : captures_on(parent)) {
        const std::optional<Definition> index = definition_behind(parents);
        if (!index)
            continue;
        // Parents come first, so that their partitions get clones.
        const List* tables = pg::call(find_all_inheritors, partition, NoLock, nullptr);
        for (int i = 0; i < list_length(tables); ++i) {
            const Oid table = list_nth_oid(tables, i);
            if (may_claim(index->relation, table) && is_owned(table) &&
                !find_capture(table, parents.name))
                add_capture(table, parents.name, extension_schema());
        }
    }
}

}  // namespace dnd
