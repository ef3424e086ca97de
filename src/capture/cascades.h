// A foreign key's action changes its rows at once, but their triggers wait until
// all triggers of the referenced table have fired. Those see a table that capture
// has not caught up with.
#pragma once

#include "pg/headers.h"

namespace dnd {

class Layout;

// Whether the caller may be such a trigger.
bool has_uncaptured_cascade(const Layout& layout);

}  // namespace dnd
