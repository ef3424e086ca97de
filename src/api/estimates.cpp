#include "api/estimates.h"

#include "api/default_graph.h"
#include "api/keys.h"
#include "api/privileges.h"

extern "C" {
#include <optimizer/optimizer.h>
}

namespace dnd::api {

namespace {

const Const* known_value(PlannerInfo* root, Node* expression) {
    Node* value = pg::call(estimate_expression_value, root, expression);
    return IsA(value, Const) && !castNode(Const, value)->constisnull ? castNode(Const, value)
                                                                     : nullptr;
}

double mean_size(const graph::Graph& graph, const graph::DsTree& sets) {
    constexpr std::uint64_t samples = 64;
    const std::uint32_t ids = graph::index_of(graph.keys().last_id());
    double sum = 0;
    double found = 0;
    for (std::uint64_t i = 0; i < samples && ids > 0; ++i) {
        const graph::VertexId vertex{static_cast<std::uint32_t>(1 + graph::scramble(i) % ids)};
        if (graph.exists(vertex)) {
            sum += sets.size(vertex);
            ++found;
        }
    }
    return found > 0 ? sum / found : 1;
}

}  // namespace

Estimates::Estimates(PlannerInfo* root, Node* edges, Level level) : root_(root), level_(level) {
    if (root == nullptr || !ActiveSnapshotSet() || IsParallelWorker())
        return;
    try {
        if (edges == nullptr)
            open(default_graph(CallContext::now()));
        else if (const Const* relation = known_value(root, edges))
            open(DatumGetObjectId(relation->constvalue));
    } catch (const pg::Error&) {  // NOLINT(bugprone-empty-catch)
    }
}

// EXPLAIN shows the estimates, so they need the same privileges as an answer.
void Estimates::open(Oid relation) {
    Index& index = Index::of(relation);
    std::shared_ptr<const Layout> layout = index.layout(callers_snapshot(), Index::Use::look_up);
    if (obstacle_to_reading(*layout))
        return;
    layout_ = std::move(layout);
    if (level_ == Level::connected || layout_->edges.definition.two_edge)
        held_ = index.loaded_graph_for(callers_snapshot(), pg::Wait::yes);
    if (held_)
        open_ = {relation, layout_->edges.key_type, held_->graph.get(), layout_->edges.foldings};
}

double Estimates::size(Node* key) const {
    constexpr double guess = 100;
    if (!held_)
        return guess;
    const graph::DsTree& sets = open_.sets(level_);
    const Const* value = known_value(root_, key);
    // A key of another family would have to be parsed, which may fail.
    if (value == nullptr || value->consttype != sql_type_of(open_.key_type))
        return mean_size(*open_.graph, sets);
    const Vertex vertex(open_, value->constvalue, value->consttype);
    return vertex.is_lone() ? 1 : sets.size(vertex.id);
}

}  // namespace dnd::api
