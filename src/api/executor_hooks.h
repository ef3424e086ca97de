// What happens when PostgreSQL starts, runs or finishes a statement.
#pragma once

namespace dnd::api {

void install_executor_hooks();

}  // namespace dnd::api
