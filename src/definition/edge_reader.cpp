#include "definition/edge_reader.h"

#include "pg/catalog.h"

extern "C" {
#include <access/attmap.h>
#include <optimizer/optimizer.h>
#include <rewrite/rewriteManip.h>
#include <utils/datum.h>
}

#include <algorithm>

namespace dnd {

namespace {

AttrNumber column_at(int bit) {
    return static_cast<AttrNumber>(bit + FirstLowInvalidHeapAttributeNumber);
}

// A partition may order its columns differently. Opening the table for its descriptor would
// take a lock that a writer of the partition does not otherwise need.
Node* with_columns_of(Relation leaf, Oid table, Node* expression) {
    if (expression == nullptr)
        return nullptr;
    Bitmapset* columns = nullptr;
    pull_varattnos(expression, 1, &columns);
    AttrMap* map = make_attrmap(MaxHeapAttributeNumber);
    for (int bit = -1; (bit = bms_next_member(columns, bit)) >= 0;)
        map->attnums[column_at(bit) - 1] =
            get_attnum(RelationGetRelid(leaf), get_attname(table, column_at(bit), false));
    bool has_whole_row = false;
    expression = map_variable_attnos(expression, 1, 0, map, InvalidOid, &has_whole_row);
    free_attrmap(map);
    return expression;
}

bool only_reads_columns(const Branch& branch) {
    return IsA(branch.source, Var) && IsA(branch.target, Var) && branch.filters == NIL &&
           branch.expansions.empty();
}

}  // namespace

EdgeReader::EdgeReader(const PlannedEdges& planned, Relation leaf, std::span<const Oid> lineage)
    : relation_(planned.edges.definition.relation),
      runs_user_code_(planned.edges.runs_user_code),
      has_text_(planned.edges.key_type == KeyType::text),
      foldings_(planned.edges.foldings) {
    for (const Branch& branch : planned.branches) {
        if (branch.table == lineage.back())
            run_as_ = branch.table_owner;
    }
    for (const Branch& branch : planned.branches) {
        if (std::find(lineage.begin(), lineage.end(), branch.table) != lineage.end())
            add_branch(branch, leaf);
    }
}

void EdgeReader::add_branch(Branch branch, Relation leaf) {
    needs_sandbox_ |= !only_reads_columns(branch);
    BranchReader& reader = branches_.emplace_back();
    pg::call([&] {
        // The compiled expressions point into these copies, and may outlive the plan.
        branch.transform([&](Node* expression) {
            expression = branch.table == RelationGetRelid(leaf)
                             ? static_cast<Node*>(copyObjectImpl(expression))
                             : with_columns_of(leaf, branch.table, expression);
            pull_varattnos(expression, 1, &columns_);
            return expression;
        });
        in_sandbox([&] { reader.compile(branch); });
    });
}

// An UPDATE leaves a value that it does not assign to as it is, even a pointer to a toasted one.
bool EdgeReader::reads_same_values(TupleTableSlot* old_row, TupleTableSlot* new_row) const {
    for (int bit = -1; (bit = bms_next_member(columns_, bit)) >= 0;) {
        const auto* column = TupleDescAttr(old_row->tts_tupleDescriptor, column_at(bit) - 1);
        bool was_null = false;
        bool is_null = false;
        const Datum before = slot_getattr(old_row, column_at(bit), &was_null);
        const Datum after = slot_getattr(new_row, column_at(bit), &is_null);
        if (was_null != is_null ||
            (!is_null && !datumIsEqual(before, after, column->attbyval, column->attlen)))
            return false;
    }
    return true;
}

graph::Key EdgeReader::folded_end(std::size_t end, const graph::Key& key) {
    const std::string_view spelling = fold(key.bytes(), foldings_[end]);
    if (foldings_[end] != Folding::lower_case)
        return graph::Key(spelling);
    lowered_[end] = spelling;
    pfree(const_cast<char*>(spelling.data()));
    return graph::Key(std::string_view(lowered_[end]));
}

void EdgeReader::refuse_long_key() const {
    throw pg::Error(ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                    "key is too long for the dndtree index on " + pg::quoted_name(relation_),
                    "A key may have at most " + std::to_string(graph::max_key_bytes) + " bytes.",
                    "Call dnd_create_index() on a view that shortens the keys, as md5() does.");
}

}  // namespace dnd
