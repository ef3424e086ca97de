// Turns rows into edges. With planned_edges.h, this is the only code that runs users' functions:
// while a row is written, or while a table is scanned.
#pragma once

#include "definition/branch_reader.h"
#include "definition/planned_edges.h"
#include "pg/sandbox.h"

#include <array>
#include <span>
#include <string>
#include <vector>

#include "graph/types.h"

namespace dnd {

// Reads one table or partition, for all the branches that its rows appear in. It allocates in the
// memory context that is current when it is made. Its methods run inside pg::call().
class EdgeReader {
public:
    // `lineage` is the leaf and its ancestors, up to the topmost that the index reads.
    EdgeReader(const PlannedEdges& planned, Relation leaf, std::span<const Oid> lineage);

    // Call read() only from inside `function`.
    template <typename Function>
    void in_sandbox(Function function) const {
        if (!needs_sandbox_) {
            function();
            return;
        }
        const pg::Sandbox sandbox(run_as_, runs_user_code_);
        try {
            function();
        } catch (const std::exception&) {  // ours, which need not end in an abort
            sandbox.leave();
            throw;
        }
        sandbox.leave();
    }

    // Visits the row's edges, which are not yet folded and hold only during the visit. It allocates
    // in the current memory context once for the row, and not for each edge.
    template <typename Visit>
    void read(TupleTableSlot* row, Visit visit) {
        graph::Edge edge;
        for (BranchReader& branch : branches_) {
            for (branch.start(row); branch.next(edge);)
                visit(edge);
        }
    }

    // If true, the two rows have the same edges.
    bool reads_same_values(TupleTableSlot* old_row, TupleTableSlot* new_row) const;

    // The edge as the index spells it. It holds until the next call.
    graph::Edge folded(const graph::Edge& edge) {
        if (foldings_ == Foldings{})
            return edge;
        return {folded_end(0, edge.source), folded_end(1, edge.target)};
    }

    // Throws unless the index can hold the keys.
    void check_lengths(const graph::Edge& edge) const {
        if (has_text_ && (edge.source.bytes().size() > graph::max_key_bytes ||
                          edge.target.bytes().size() > graph::max_key_bytes))
            refuse_long_key();
    }

private:
    void add_branch(Branch branch, Relation leaf);
    graph::Key folded_end(std::size_t end, const graph::Key& key);
    [[noreturn]] void refuse_long_key() const;

    Oid relation_;
    Oid run_as_ = InvalidOid;
    bool runs_user_code_;
    bool needs_sandbox_ = false;
    bool has_text_;
    Foldings foldings_;
    std::vector<BranchReader> branches_;
    Bitmapset* columns_ = nullptr;  // of the leaf, offset as by pull_varattnos()
    std::array<std::string, 2> lowered_;
};

}  // namespace dnd
