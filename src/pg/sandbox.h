// Running users' code under the role that answers for it.
#pragma once

#include "pg/headers.h"

namespace dnd::pg {

// Takes the precautions that PostgreSQL takes for an index's expressions. Use it
// inside call(): after an error, it is the abort that restores role and settings.
template <typename Function>
auto run_as(Oid role, Function function) {
    Oid caller = InvalidOid;
    int security = 0;
    GetUserIdAndSecContext(&caller, &security);
    SetUserIdAndSecContext(role, security | SECURITY_RESTRICTED_OPERATION);
    const int level = NewGUCNestLevel();
    set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,
                      GUC_ACTION_SAVE, true, 0, false);
    const auto result = function();
    AtEOXact_GUC(false, level);
    SetUserIdAndSecContext(caller, security);
    return result;
}

}  // namespace dnd::pg
