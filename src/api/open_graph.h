// From a call's relation to the graph that it may see.
#pragma once

#include "api/call_context.h"
#include "capture/queued_rows.h"
#include "index/index.h"

#include <algorithm>
#include <array>
#include <memory>

#include "graph/graph.h"

namespace dnd::api {

// Which of the two kinds of component a function is about.
enum class Level : bool { connected, two_edge };

struct OpenGraph {
    // Throws if the index does not keep this level.
    const graph::DsTree& sets(Level level) const {
        require(level);
        const graph::DndTree& tree = graph->tree();
        return level == Level::connected ? tree.components() : tree.two_edge_components();
    }
    void require(Level level) const {
        if (level == Level::two_edge && !graph->options().two_edge) [[unlikely]]
            refuse_two_edge();
    }
    [[noreturn]] void refuse_two_edge() const;

    Oid relation = InvalidOid;
    KeyType key_type = KeyType::integer;
    const graph::Graph* graph = nullptr;
    Foldings foldings{};
};

// Stays as it is for as long as it is held, until the transaction ends.
struct HeldGraph : OpenGraph {
    explicit HeldGraph(Oid relation, Index::Use use = Index::Use::look_up);

    std::shared_ptr<const SnapshotGraph> held;
};

namespace detail {

struct RecentGraph {
    CallContext context;
    OpenGraph open;
    const Layout* layout;
};

inline std::array<RecentGraph, 4> recent_graphs;

// Between two triggers, a statement can write or truncate with no sign of it in the snapshot.
inline bool may_change_unseen(const Layout& layout) {
    return pg::trigger_depth() > 0 && (!layout.new_leaves.empty() || may_have_queued_rows(layout));
}

const OpenGraph& open_and_remember(Oid relation);

}  // namespace detail

// Good until the caller returns. This is the path of every row of a query.
inline const OpenGraph& open_graph(Oid relation, const CallContext& context) {
    for (const detail::RecentGraph& recent : detail::recent_graphs) {
        if (recent.open.relation == relation && recent.context == context &&
            !detail::may_change_unseen(*recent.layout))
            return recent.open;
    }
    return detail::open_and_remember(relation);
}

}  // namespace dnd::api
