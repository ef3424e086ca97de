// A view may read a table beside the parent that it joins or leaves. As a partition, the table has
// a clone of the parent's capture trigger, and otherwise one of its own with the same name.
//
// These touch only tables of the current user's, and take no lock that the statement does not.
#pragma once

#include "definition/triggers.h"

#include <vector>

namespace dnd {

// The indexes that read the table as a partition of another.
std::vector<Definition> indexes_above(Oid table);

// Drops the triggers that ATTACH PARTITION would fail on, since their names are the clones'.
void before_attach(Oid parent, Oid partition);

// Replaces the clones that DETACH PARTITION has dropped, where a view still needs them.
void after_detach(Oid parent, Oid partition);

}  // namespace dnd
