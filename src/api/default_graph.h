// Which relation the two-argument functions mean.
#pragma once

#include "api/open_graph.h"

#include <optional>

namespace dnd::api {

inline char* default_graph_setting = nullptr;

Oid default_graph(const CallContext& context);

inline const OpenGraph& open_named_or_default(std::optional<Oid> relation) {
    const CallContext context = CallContext::now();
    return open_graph(relation ? *relation : default_graph(context), context);
}

// For the functions that only plans call, to which InvalidOid means the default.
inline const OpenGraph& open_for_plan(Oid relation) {
    return open_named_or_default(OidIsValid(relation) ? std::optional(relation) : std::nullopt);
}

// Says that cached plans must be made again when the setting changes.
void note_plan_on_default_graph() noexcept;

// The setting's assign hook.
void change_default_graph(const char* name, void* extra) noexcept;

}  // namespace dnd::api
