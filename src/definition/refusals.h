// The errors for a relation that cannot be indexed.
#pragma once

#include "pg/catalog.h"

#include <string>

namespace dnd {

[[noreturn]] inline void refuse_relation(
    Oid relation, int code, const std::string& reason,
    const std::string& hint =
        "Call dnd_create_index() on a table, a partitioned table, or a view "
        "of such tables.") {
    throw pg::Error(code, "dndtree cannot index relation " + pg::quoted_name(relation), reason,
                    hint);
}

// `what` completes "The view ...".
[[noreturn]] inline void refuse_view(Oid view, const std::string& what, const std::string& hint) {
    refuse_relation(view, ERRCODE_FEATURE_NOT_SUPPORTED, "The view " + what + ".", hint);
}

}  // namespace dnd
