// Takes a view's query apart into branches, and refuses the clauses that triggers cannot follow:
// those that make an edge depend on more than one row.
#pragma once

#include "definition/branch.h"

#include <vector>

namespace dnd {

// The caller has locked the view, and no table gets locked. The expressions are allocated in the
// current memory context. Without key columns, the branches have no source and target.
std::vector<Branch> branches_of_view(Relation view, AttrNumber source = InvalidAttrNumber,
                                     AttrNumber target = InvalidAttrNumber);

}  // namespace dnd
