// How the rows of one table become edges, in a form that needs neither planner nor executor
// nodes. A view has a branch for each arm of its UNION ALL, and a table has one.
//
// A branch is a nest of loops: over the table's rows, and inside that over each expansion in
// turn. In its expressions, a Var is a column of the table, as range table entry 1, and a
// PARAM_EXEC Param is an output of an expansion.
#pragma once

#include "pg/headers.h"

extern "C" {
#include <nodes/nodeFuncs.h>
}

#include <vector>

namespace dnd {

// Makes any number of rows from one. Its outputs are numbered from `first_output`.
struct Expansion {
    int output_count() const {
        return rows != NIL ? list_length(static_cast<List*>(linitial(rows)))
                           : list_length(functions) + (has_ordinality ? 1 : 0);
    }

    int first_output = 0;

    // Either RangeTblFunctions, which have an output each and advance in lockstep...
    List* functions = NIL;
    bool has_ordinality = false;

    // ...or the rows of a VALUES, each a list of expressions.
    List* rows = NIL;

    // After LEFT JOIN, it makes a row of NULLs if no other meets the condition.
    bool is_outer = false;
    Node* condition = nullptr;
};

// Inside pg::call(): refers to an output that has the type of `like`.
inline Node* make_output(int number, const Node* like) {
    Param* output = makeNode(Param);
    output->paramkind = PARAM_EXEC;
    output->paramid = number;
    output->paramtype = exprType(like);
    output->paramtypmod = exprTypmod(like);
    output->paramcollid = exprCollation(like);
    output->location = -1;
    return reinterpret_cast<Node*>(output);
}

inline bool is_set_call(Node* node) {
    return (is_funcclause(node) && castNode(FuncExpr, node)->funcretset) ||
           (is_opclause(node) && castNode(OpExpr, node)->opretset);
}

struct Branch {
    int output_count() const {
        return expansions.empty()
                   ? 0
                   : expansions.back().first_output + expansions.back().output_count();
    }

    // Replaces each expression or list of them by `change`'s result. Some are null. Stamps depend
    // on the order.
    template <typename Change>
    void transform(Change change) {
        const auto change_list = [&](List*& list) {
            list = reinterpret_cast<List*>(change(reinterpret_cast<Node*>(list)));
        };
        source = change(source);
        target = change(target);
        change_list(filters);
        change_list(other_sets);
        for (Expansion& expansion : expansions) {
            change_list(expansion.functions);
            change_list(expansion.rows);
            expansion.condition = change(expansion.condition);
        }
    }

    Oid table = InvalidOid;
    Oid table_owner = InvalidOid;
    Bitmapset* columns_read = nullptr;  // for any purpose, offset as by pull_varattnos()

    std::vector<Expansion> expansions;
    List* filters = NIL;  // WHERE, and the ON of inner joins
    Node* source = nullptr;
    Node* target = nullptr;
    List* other_sets = NIL;  // other columns that return sets, and so repeat an edge or drop it
};

}  // namespace dnd
