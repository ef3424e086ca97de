// What the planner can learn of a graph. It never starts a build, and a graph that cannot be used
// is left for the execution to report.
#pragma once

#include "api/open_graph.h"

extern "C" {
#include <nodes/pathnodes.h>
}

#include <memory>

namespace dnd::api {

struct Estimates {
    // `edges` and `key` are arguments of a call. The first is null for the default graph.
    Estimates(PlannerInfo* root, Node* edges, Node* key, Level level);

    // Null unless the relation is known by now, and the user may read its index.
    std::shared_ptr<const Layout> layout;

    // These two are a guess and 0 if the index is not loaded.
    double size = 100;  // of the key's component, or of a random vertex's if the key is not known
    double vertices = 0;

private:
    void look_at(Oid relation, const Const* key, Level level);
};

}  // namespace dnd::api
