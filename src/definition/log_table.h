// Finds the relation that holds the change log.
#pragma once

#include "pg/headers.h"

namespace dnd {

// InvalidOid if the extension has been dropped.
Oid find_log_table();

// The same, but an error if it is missing.
Oid require_log_table();

}  // namespace dnd
