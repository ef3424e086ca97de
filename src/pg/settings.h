// The server's own value of a setting, which a connection may have overridden.
#pragma once

#include "pg/headers.h"

extern "C" {
#include <utils/guc_tables.h>
}

namespace dnd::pg {

// All of these run inside call().

// Null if there is no such setting, and no placeholder for it.
config_generic* find_setting(const char* name);

// Whether the value comes from a database, a role, a client or a session.
inline bool is_overridden(GucSource source) {
    return source > PGC_S_ARGV;
}

// What the server's command line or configuration files say, or null. A backend forgets this
// when a connection option overrides it, so it is read from the files again.
const char* configured_value(const char* name);

}  // namespace dnd::pg
