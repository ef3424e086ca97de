// Finds the extension's own objects.
#pragma once

#include "pg/headers.h"

namespace dnd {

// InvalidOid if the extension has been dropped.
Oid find_log_table();

// The same, but an error if it is missing.
Oid require_log_table();

// InvalidOid until the extension has been updated to have them.
Oid find_image_table();
Oid find_bookmark_table();

// Changes when REFRESH empties the log, but not when VACUUM FULL or SET TABLESPACE moves its rows.
Oid identity_of_log(Oid log);

// The schema of the functions and views.
Oid extension_schema();

}  // namespace dnd
