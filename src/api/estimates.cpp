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

Estimates::Estimates(PlannerInfo* root, Node* edges, Node* key, Level level) {
    if (root == nullptr || !ActiveSnapshotSet() || IsParallelWorker())
        return;
    try {
        if (edges == nullptr)
            look_at(default_graph(CallContext::now()), known_value(root, key), level);
        else if (const Const* relation = known_value(root, edges))
            look_at(DatumGetObjectId(relation->constvalue), known_value(root, key), level);
    } catch (const pg::Error&) {  // NOLINT(bugprone-empty-catch)
    }
}

// EXPLAIN shows the estimates, so they need the same privileges as an answer.
void Estimates::look_at(Oid relation, const Const* key, Level level) {
    Index& index = Index::of(relation);
    std::shared_ptr<const Layout> found = index.layout(callers_snapshot(), Index::Use::look_up);
    if (obstacle_to_reading(*found))
        return;
    layout = std::move(found);
    index.look_at_recent_graph(callers_snapshot(), [&](const graph::Graph& graph) {
        const OpenGraph open{relation, layout->edges.key_type, &graph, layout->edges.foldings};
        const graph::DsTree& sets = open.sets(level);
        vertices = graph.keys().size();
        // A key of another family would have to be parsed, which may fail.
        if (key == nullptr || key->consttype != sql_type_of(open.key_type)) {
            size = mean_size(graph, sets);
            return;
        }
        const Vertex vertex(open, key->constvalue, key->consttype);
        size = vertex.is_lone() ? 1 : sets.size(vertex.id);
    });
}

}  // namespace dnd::api
