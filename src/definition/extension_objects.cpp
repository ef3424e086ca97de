#include "definition/extension_objects.h"

#include "pg/catalog.h"
#include "pg/watch.h"

extern "C" {
#include <catalog/pg_extension.h>
}

namespace dnd {

namespace {

Oid find_internal(const char* name) {
    return pg::call([=] {
        const Oid schema = get_namespace_oid("dndtree_internal", true);
        return OidIsValid(schema) ? get_relname_relid(name, schema) : InvalidOid;
    });
}

}  // namespace

Oid find_log_table() {
    static auto& watch = *new std::optional<pg::Watch>();
    static Oid log = InvalidOid;
    if (!OidIsValid(log) || watch->is_stale()) {
        log = InvalidOid;
        watch.emplace();
        log = find_internal("change_log");
        watch->narrow_to({log});
    }
    return log;
}

Oid find_image_table() {
    return find_internal("images");
}

Oid find_bookmark_table() {
    return find_internal("bookmarks");
}

Oid require_log_table() {
    const Oid log = find_log_table();
    if (!OidIsValid(log))
        throw pg::Error(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                        "the dndtree change log is missing", {},
                        "If it has been renamed, name it dndtree_internal.change_log again.");
    return log;
}

// Only REFRESH gives the log another TOAST table.
Oid identity_of_log(Oid log) {
    const std::optional<FormData_pg_class> row = pg::class_row(log);
    return row ? row->reltoastrelid : InvalidOid;
}

Oid extension_schema() {
    pg::CatalogScan scan(ExtensionRelationId, ExtensionNameIndexId,
                         {pg::name_is(Anum_pg_extension_extname, "dndtree")});
    HeapTuple row = scan.next();
    return row == nullptr ? InvalidOid : pg::form_of<FormData_pg_extension>(row).extnamespace;
}

}  // namespace dnd
