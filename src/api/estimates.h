// What the planner can learn of a graph. It never starts a build, and a graph that cannot be used
// is left for the execution to report.
#pragma once

#include "api/open_graph.h"

extern "C" {
#include <nodes/pathnodes.h>
}

#include <memory>

namespace dnd::api {

class Estimates {
public:
    // `edges` is an argument of the call, or null for the default graph.
    Estimates(PlannerInfo* root, Node* edges, Level level);

    // Null unless the relation is known by now, and the user may read its index.
    const Layout* layout() const { return layout_.get(); }

    // Of the key's component. If the key is not known yet, that of a random vertex.
    double size(Node* key) const;

    // 0 if the index is not loaded.
    double vertices() const { return held_ ? open_.graph->keys().size() : 0; }

private:
    void open(Oid relation);

    PlannerInfo* root_;
    Level level_;
    std::shared_ptr<const Layout> layout_;
    std::shared_ptr<const SnapshotGraph> held_;
    OpenGraph open_;
};

}  // namespace dnd::api
