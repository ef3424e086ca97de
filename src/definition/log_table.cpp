#include "definition/log_table.h"

#include "pg/error.h"

namespace dnd {

Oid find_log_table() {
    return pg::call([] {
        const Oid schema = get_namespace_oid("dndtree_internal", true);
        return OidIsValid(schema) ? get_relname_relid("change_log", schema) : InvalidOid;
    });
}

Oid require_log_table() {
    const Oid log = find_log_table();
    if (!OidIsValid(log))
        throw pg::Error(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                        "the dndtree change log is missing", {},
                        "If it has been renamed, name it dndtree_internal.change_log again.");
    return log;
}

}  // namespace dnd
