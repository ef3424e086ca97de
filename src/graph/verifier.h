// Checks a graph against its rows. The answers are worked out anew by one
// depth-first search with low points, which uses neither forest nor labels.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <utility>

#include "graph/graph.h"
#include "graph/grouped_rows.h"
#include "graph/row_queue.h"

namespace dnd::graph {

// Every difference is thrown as Corruption.
class Verifier {
public:
    using Describe = std::function<std::string(const Key&)>;

    Verifier(const Graph& graph, Describe describe);

    void add_row(const Edge& edge);
    void finish();

private:
    struct Frame {
        VertexId vertex;
        VertexId parent;
        std::uint64_t next;
        bool has_met_parent;
    };

    [[noreturn]] void fail(VertexId vertex, const std::string& problem) const;
    VertexId vertex_of(const HashedKey& key) const;
    auto number_row();
    void compare_rows();
    void search_from(VertexId root);
    void compare_set(const DsTree& sets, store::Vector<VertexId>& stack, VertexId first,
                     const std::string& what) const;

    const Graph& graph_;
    Describe describe_;
    RowQueue queue_;
    NumberedRows rows_;
    GroupedRows neighbours_;

    store::Vector<Frame> frames_;
    store::Vector<VertexId> component_;
    store::Vector<VertexId> open_classes_;
    store::Vector<std::uint32_t> entered_;
    store::Vector<std::uint32_t> low_;
    std::uint32_t clock_ = 0;
    std::uint32_t components_ = 0;
    std::uint32_t bridges_ = 0;
};

}  // namespace dnd::graph
