// Our engine on its versioned store, with the interface of the plain methods.
#pragma once

#include <memory>
#include <stdexcept>
#include <utility>

#include "engine/edge_list.h"
#include "graph/builder.h"
#include "support/heap_memory.h"

namespace dnd::bench {

inline void publish(graph::Graph& index) {
    if (!index.publish(index.fork().chain().current_serial(), {}))
        throw std::logic_error("a version was not published");
}

template <bool TwoEdge>
class EngineIndex {
public:
    static constexpr bool two_edge = TwoEdge;

    // Replaces what the store held.
    EngineIndex(test::HeapStore& store, const EdgeList& graph, Rows rows) {
        graph::Builder builder(store.chain, {.two_edge = TwoEdge});
        for (Vertex v = 1; v <= graph.vertices(); ++v)
            builder.add_vertex(graph::Key(graph.keys[v]));
        for (const auto& [u, v] : rows)
            builder.add_row({graph::Key(graph.keys[u]), graph::Key(graph.keys[v])});
        index_ = builder.finish();
        publish(*index_);
    }

    struct Reader {
        const graph::DsTree& sets;
        bool query(Vertex u, Vertex v) const { return sets.same(Id{u}, Id{v}); }
    };

    Reader reader() const {
        return {TwoEdge ? index_->tree().two_edge_components() : index_->tree().components()};
    }
    bool query(Vertex u, Vertex v) const { return reader().query(u, v); }
    void insert(Vertex u, Vertex v) { index_->tree().add_row(Id{u}, Id{v}); }
    void erase(Vertex u, Vertex v) { index_->tree().remove_row(Id{u}, Id{v}); }

    void begin_batch() {
        index_->attach();
        bytes_before_ = bytes();
    }
    void end_batch() {
        copied_bytes_ += static_cast<double>(bytes()) - static_cast<double>(bytes_before_);
        publish(*index_);
    }

    // Of the pages that batches have copied since the last call.
    double take_copied_bytes() { return std::exchange(copied_bytes_, 0); }

    std::size_t bytes() const { return index_->fork().chain().bytes(); }

    double mean_depth() const {
        const graph::IdTree& forest = index_->tree().forest();
        const Vertex vertices = index_->keys().size();
        std::vector<std::uint32_t> levels(vertices + 1);  // depth + 1, or 0 until known
        std::vector<Vertex> path;
        double sum = 0;
        for (Vertex v = 1; v <= vertices; ++v) {
            Vertex at = v;
            for (; at != none && levels[at] == 0; at = index_of(forest.parent(Id{at})))
                path.push_back(at);
            for (; !path.empty(); path.pop_back()) {
                levels[path.back()] = levels[at] + 1;
                at = path.back();
            }
            sum += levels[v] - 1;
        }
        return sum / vertices;
    }

private:
    using Id = graph::VertexId;

    std::unique_ptr<graph::Graph> index_;
    std::size_t bytes_before_ = 0;
    double copied_bytes_ = 0;
};

}  // namespace dnd::bench
