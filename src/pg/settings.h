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

// What the server's command line or configuration files say, or null. A backend forgets this
// when a connection option overrides it, so it is read from the files again.
const char* configured_value(const char* name);

// What ALTER DATABASE or ALTER ROLE ALL has set for everybody in this database, or null.
const char* value_for_database(const char* name);

}  // namespace dnd::pg
