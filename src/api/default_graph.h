// Which relation the two-argument functions mean.
#pragma once

#include "api/call_context.h"

namespace dnd::api {

inline char* default_graph_setting = nullptr;

Oid default_graph(const CallContext& context);
void forget_default_graph() noexcept;

}  // namespace dnd::api
