// Keeps a view's PARALLEL UNSAFE functions out of parallel mode.
//
// Our functions are PARALLEL RESTRICTED, but a call may have to build the index, which runs the
// view's functions. PostgreSQL would give a query of such a view no parallel plan either.
#pragma once

#include "pg/headers.h"

extern "C" {
#include <executor/execdesc.h>
}

namespace dnd::api {

// For a parallel plan that is about to run.
void run_serially_if_needed(QueryDesc& query);

}  // namespace dnd::api
