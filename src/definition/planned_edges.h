// Plans the expressions of an EdgeSource, and refuses those that are not immutable. Planning calls
// the functions whose arguments are constant, so it is done only to write a row or scan a table.
#pragma once

#include "definition/edge_source.h"

#include <span>
#include <vector>

namespace dnd {

class PlannedEdges {
public:
    // Plans the branches that read one of `tables`. Throws pg::Error if they are not immutable.
    PlannedEdges(const EdgeSource& edges, std::span<const Oid> tables);

    const EdgeSource& edges;

    // Their select lists return no sets any more: those have become further expansions. Their
    // filters have been split at each AND.
    std::vector<Branch> branches;

private:
    pg::OwnedContext memory_;
};

}  // namespace dnd
