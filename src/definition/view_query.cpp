#include "definition/view_query.h"

#include "definition/refusals.h"
#include "pg/compat.h"

extern "C" {
#include <nodes/makefuncs.h>
#include <parser/parse_coerce.h>
#include <parser/parsetree.h>
#include <rewrite/rewriteHandler.h>
}

#include <span>

namespace dnd {

namespace {

constexpr const char* copy_the_columns =
    "An edge must follow from one row of one table. Have a trigger copy what else it needs into "
    "that row, or combine tables with UNION ALL.";
constexpr const char* leave_it_out = "Index a view without it.";
constexpr const char* allow_duplicates =
    "To count equal rows as one edge, pass parallel_edges => false to dnd_create_index().";

void check_clauses(Oid view, const Query& query) {
    const struct {
        bool is_used;
        const char* name;
        const char* hint;
    } clauses[] = {
        {query.cteList != NIL, "WITH", "Name the table itself in FROM."},
        {query.hasSubLinks, "a subquery", copy_the_columns},
        {query.hasAggs, "an aggregate", copy_the_columns},
        {query.groupClause != NIL || query.groupingSets != NIL, "GROUP BY", allow_duplicates},
        {query.havingQual != nullptr, "HAVING", leave_it_out},
        {query.hasWindowFuncs, "a window function", copy_the_columns},
        {query.distinctClause != NIL, "DISTINCT", allow_duplicates},
        {query.limitCount != nullptr, "LIMIT", leave_it_out},
        {query.limitOffset != nullptr, "OFFSET", leave_it_out},
        {query.rowMarks != NIL, "a locking clause, such as FOR UPDATE", leave_it_out},
    };
    for (const auto& clause : clauses) {
        if (clause.is_used)
            refuse_view(view, std::string("uses ") + clause.name, clause.hint);
    }
}

// The parser wraps a VALUES in FROM in a subquery. NIL for any other subquery.
List* rows_of_values(const Query& subquery) {
    if (list_length(subquery.rtable) != 1 || subquery.hasTargetSRFs)
        return NIL;
    return rt_fetch(1, subquery.rtable)->values_lists;
}

// Reads one SELECT that is no set operation.
class SelectReader {
public:
    SelectReader(Oid view, const Query& query)
        : view_(view), query_(query), first_outputs_(list_length(query.rtable) + 1) {}

    Branch read(AttrNumber source, AttrNumber target) {
        const List* from = query_.jointree->fromlist;
        for (int i = 0; i < list_length(from); ++i)
            add_item(static_cast<Node*>(list_nth(from, i)));
        if (!OidIsValid(branch_.table))
            refuse_view(view_, "has a SELECT or VALUES that reads no table",
                        "Put constant edges in a table of their own.");
        add_filter(query_.jointree->quals);

        for (int i = 0; i < list_length(query_.targetList); ++i) {
            const auto* column = list_nth_node(TargetEntry, query_.targetList, i);
            auto* expression = reinterpret_cast<Node*>(column->expr);
            if (column->resno == source)
                branch_.source = expression;
            else if (column->resno == target)
                branch_.target = expression;
            else if (pg::call(expression_returns_set, expression))
                branch_.other_sets = pg::call(lappend, branch_.other_sets, expression);
        }
        branch_.transform([this](Node* node) { return pg::call(replace_columns, node, this); });
        return std::move(branch_);
    }

private:
    void add_filter(Node* condition) {
        if (condition != nullptr)
            branch_.filters = pg::call(lappend, branch_.filters, condition);
    }

    void add_item(Node* item) {  // NOLINT(misc-no-recursion): joins nest
        pg::call(check_stack_depth);
        if (IsA(item, RangeTblRef)) {
            add_entry(castNode(RangeTblRef, item)->rtindex);
            return;
        }
        const JoinExpr& join = *castNode(JoinExpr, item);
        add_item(join.larg);
        const Oid table_so_far = branch_.table;
        add_item(join.rarg);
        if (join.jointype == JOIN_INNER) {
            add_filter(join.quals);
        } else if (join.jointype == JOIN_LEFT && IsA(join.rarg, RangeTblRef) &&
                   branch_.table == table_so_far) {
            branch_.expansions.back().is_outer = true;
            branch_.expansions.back().condition = join.quals;
        } else {
            refuse_view(view_, "uses an outer join",
                        "Start from the table, and LEFT JOIN one function or VALUES at a time.");
        }
    }

    // Only a call for a set tells the function which columns are expected of it.
    void check_column_lists(const List* functions) const {
        for (int i = 0; i < list_length(functions); ++i) {
            const auto* function = list_nth_node(RangeTblFunction, functions, i);
            if (function->funccolnames != NIL &&
                !pg::call(expression_returns_set, function->funcexpr))
                refuse_view(view_, "defines the columns of a function that returns one record",
                            "Give the function OUT parameters, or make it return SETOF record.");
        }
    }

    void add_entry(int position) {
        RangeTblEntry& entry = *rt_fetch(position, query_.rtable);
        if (entry.rtekind == RTE_RELATION) {
            add_table(entry);
            return;
        }
        Expansion expansion{.first_output = branch_.output_count()};
        if (entry.rtekind == RTE_FUNCTION) {
            check_column_lists(entry.functions);
            expansion.functions = entry.functions;
            expansion.has_ordinality = entry.funcordinality;
        } else if (entry.rtekind == RTE_VALUES) {
            expansion.rows = entry.values_lists;
        } else if (entry.rtekind == RTE_SUBQUERY) {
            expansion.rows = rows_of_values(*entry.subquery);
            if (expansion.rows == NIL)
                refuse_view(view_, "uses a subquery",
                            "In FROM, name one table and any functions or VALUES. Put UNION ALL "
                            "at the top of the view.");
            check_clauses(view_, *entry.subquery);
        } else {
            refuse_view(view_, "uses XMLTABLE or JSON_TABLE",
                        "Use a function such as unnest() or jsonb_array_elements().");
        }
        first_outputs_[position] = expansion.first_output;
        branch_.expansions.push_back(expansion);
    }

    void add_table(RangeTblEntry& entry) {
        const auto name = [&] { return pg::quoted_name(entry.relid); };
        if (OidIsValid(branch_.table))
            refuse_view(view_,
                        "uses a join of " + pg::quoted_name(branch_.table) + " and " + name(),
                        copy_the_columns);
        if (entry.relkind != RELKIND_RELATION && entry.relkind != RELKIND_PARTITIONED_TABLE)
            refuse_view(view_, "reads " + name() + ", which is not a plain or partitioned table",
                        "Name the tables that hold the rows.");
        if (entry.tablesample != nullptr)
            refuse_view(view_, "uses TABLESAMPLE", leave_it_out);
        if (!entry.inh && entry.relkind == RELKIND_PARTITIONED_TABLE)
            refuse_view(view_, "reads ONLY a partitioned table", "Leave out ONLY.");
        branch_.table = entry.relid;
        branch_.columns_read = pg::call([&] { return pg::selected_columns(query_, entry); });
    }

    // Inside pg::call(). VALUES is the only subquery, and has no columns of its own to refer to,
    // so every Var belongs to this query's range table.
    static Node* replace_columns(Node* node, void* reader) {  // NOLINT(misc-no-recursion)
        if (node == nullptr || !IsA(node, Var))
            return pg::mutate_expression(node, replace_columns, reader);
        const auto& self = *static_cast<const SelectReader*>(reader);
        const Var& column = *castNode(Var, node);
        const RangeTblEntry& entry = *rt_fetch(column.varno, self.query_.rtable);
        const int first_output = self.first_outputs_[column.varno];

        // The caller refuses a whole row, whatever it is a row of.
        if (entry.rtekind == RTE_RELATION || column.varattno == InvalidAttrNumber)
            return reinterpret_cast<Node*>(
                makeVar(1, column.varattno, column.vartype, column.vartypmod, column.varcollid, 0));
        if (entry.rtekind == RTE_JOIN)
            return replace_columns(
                static_cast<Node*>(list_nth(entry.joinaliasvars, column.varattno - 1)), reader);
        if (entry.rtekind == RTE_FUNCTION)
            return function_column(entry.functions, first_output, column);
        return make_output(first_output + column.varattno - 1, node);
    }

    // A function that returns rows has one output, and its columns are the fields of that.
    static Node* function_column(const List* functions, int first_output, const Var& column) {
        int field = column.varattno;
        int i = 0;
        for (; i < list_length(functions); ++i) {
            const auto* function = list_nth_node(RangeTblFunction, functions, i);
            if (field > function->funccolcount) {
                field -= function->funccolcount;
                continue;
            }
            if (!type_is_rowtype(exprType(function->funcexpr)))
                break;
            FieldSelect* select = makeNode(FieldSelect);
            select->arg =
                reinterpret_cast<Expr*>(make_output(first_output + i, function->funcexpr));
            select->fieldnum = static_cast<AttrNumber>(field);
            select->resulttype = column.vartype;
            select->resulttypmod = column.vartypmod;
            select->resultcollid = column.varcollid;
            return reinterpret_cast<Node*>(select);
        }
        // Past the last function lies the ordinality.
        return make_output(first_output + i, reinterpret_cast<const Node*>(&column));
    }

    Oid view_;
    const Query& query_;
    std::vector<int> first_outputs_;  // by position in the range table
    Branch branch_;
};

class ViewReader {
public:
    ViewReader(Oid view, AttrNumber source, AttrNumber target)
        : view_(view), source_(source), target_(target) {}

    void add_query(const Query& query) {  // NOLINT(misc-no-recursion): unions nest
        check_clauses(view_, query);
        if (query.setOperations == nullptr)
            branches.push_back(SelectReader(view_, query).read(source_, target_));
        else
            add_operand(query, query.setOperations);
    }

    std::vector<Branch> branches;

private:
    void add_operand(const Query& query, Node* operand) {  // NOLINT(misc-no-recursion)
        pg::call(check_stack_depth);
        if (IsA(operand, RangeTblRef)) {
            add_query(*rt_fetch(castNode(RangeTblRef, operand)->rtindex, query.rtable)->subquery);
            return;
        }
        const SetOperationStmt& operation = *castNode(SetOperationStmt, operand);
        if (operation.op != SETOP_UNION)
            refuse_view(view_, operation.op == SETOP_EXCEPT ? "uses EXCEPT" : "uses INTERSECT",
                        copy_the_columns);
        if (!operation.all)
            refuse_view(view_, "uses UNION without ALL",
                        std::string("Write UNION ALL. ") + allow_duplicates);

        const std::size_t first = branches.size();
        add_operand(query, operation.larg);
        add_operand(query, operation.rarg);
        if (source_ == InvalidAttrNumber)
            return;
        for (Branch& branch : std::span(branches).subspan(first)) {
            branch.source = coerced(branch.source, list_nth_oid(operation.colTypes, source_ - 1));
            branch.target = coerced(branch.target, list_nth_oid(operation.colTypes, target_ - 1));
        }
    }

    // A stored query lacks the casts to a union's types. The planner adds them, level by level.
    Node* coerced(Node* expression, Oid type) const {
        const Oid own_type = pg::call(exprType, expression);
        if (!pg::call(can_coerce_type, 1, &own_type, &type, COERCION_IMPLICIT))
            refuse_view(view_, "needs a cast that has been dropped",
                        "Give the branches of its UNION ALL the same types.");
        return pg::call(coerce_to_common_type, nullptr, expression, type, "UNION");
    }

    Oid view_;
    AttrNumber source_;
    AttrNumber target_;
};

}  // namespace

std::vector<Branch> branches_of_view(Relation view, AttrNumber source, AttrNumber target) {
    // A copy, since an invalidation may free the relcache's while we look things up.
    const auto* query =
        static_cast<Query*>(pg::call([&] { return copyObjectImpl(get_view_query(view)); }));
    ViewReader reader(RelationGetRelid(view), source, target);
    reader.add_query(*query);
    return std::move(reader.branches);
}

}  // namespace dnd
