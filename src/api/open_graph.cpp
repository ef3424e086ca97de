#include "api/open_graph.h"

#include "api/privileges.h"
#include "pg/catalog.h"

namespace dnd::api {

HeldGraph::HeldGraph(Oid relation, Index::Use use) {
    if (IsParallelWorker() && TransactionIdIsValid(GetTopTransactionIdIfAny()))
        throw pg::Error(ERRCODE_INVALID_TRANSACTION_STATE,
                        "cannot use the dndtree index on " + pg::quoted_name(relation) +
                            " in a parallel worker",
                        "Only the leader knows the transaction's own changes.",
                        "Mark the calling function PARALLEL RESTRICTED.");
    Snapshot snapshot = callers_snapshot();
    Index& index = Index::of(relation);
    for (; !held; use = Index::Use::scan) {
        if (std::optional<pg::Error> obstacle = obstacle_to_reading(*index.layout(snapshot, use)))
            throw std::move(*obstacle);
        held = index.graph_for(snapshot);
    }
    const EdgeSource& edges = held->layout->edges;
    static_cast<OpenGraph&>(*this) = {relation, edges.key_type, held->graph.get(), edges.foldings};
}

const OpenGraph& detail::open_and_remember(Oid relation) {
    const HeldGraph opened(relation);
    std::rotate(recent_graphs.begin(), recent_graphs.end() - 1, recent_graphs.end());
    const Layout& layout = *opened.held->layout;
    // The context is taken now, because opening may have changed it.
    recent_graphs.front() = {may_change_unseen(layout) ? CallContext() : CallContext::now(), opened,
                             &layout};
    return recent_graphs.front().open;
}

void OpenGraph::refuse_two_edge() const {
    throw pg::Error(
        ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        "the dndtree index on " + pg::quoted_name(relation) + " does not keep 2-edge connectivity",
        "It was created with two_edge => false.",
        "Run " + pg::call_on("dnd_drop_index", relation) +
            " and then dnd_create_index() with two_edge => true.");
}

}  // namespace dnd::api
