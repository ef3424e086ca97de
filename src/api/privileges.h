// Who may do what.
#pragma once

#include "definition/layout.h"

#include <optional>

namespace dnd::api {

// Why the current user may not learn the graph, if that is so.
std::optional<pg::Error> obstacle_to_reading(const Layout& layout);

// The part of that which needs no lock.
bool may_select_keys(const Definition& definition);

// For the function behind one of the extension's views.
void require_select_on_view(const char* name);

// Checks ownership first, so that others cannot queue up for the lock.
void lock_as_owner(Oid relation, LOCKMODE lock);

}  // namespace dnd::api
