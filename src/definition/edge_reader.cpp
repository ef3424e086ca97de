#include "definition/edge_reader.h"

#include "pg/catalog.h"

extern "C" {
#include <access/attmap.h>
#include <executor/executor.h>
#include <nodes/nodeFuncs.h>
#include <optimizer/optimizer.h>
#include <rewrite/rewriteManip.h>
#include <utils/uuid.h>
}

namespace dnd {

namespace {

Oid role_for(const EdgeSource& edges) {
    return edges.runs_user_code ? edges.table_owner : InvalidOid;
}

// A partition may order its columns differently. Opening the table for its descriptor would
// take a lock that a writer of the partition does not otherwise need.
List* with_columns_of(Relation leaf, Oid table, List* expressions) {
    Bitmapset* columns = nullptr;
    pull_varattnos(reinterpret_cast<Node*>(expressions), 1, &columns);
    AttrMap* map = make_attrmap(MaxHeapAttributeNumber);
    for (int bit = -1; (bit = bms_next_member(columns, bit)) >= 0;) {
        const auto column = static_cast<AttrNumber>(bit + FirstLowInvalidHeapAttributeNumber);
        map->attnums[column - 1] =
            get_attnum(RelationGetRelid(leaf), get_attname(table, column, false));
    }
    bool has_whole_row = false;
    return reinterpret_cast<List*>(map_variable_attnos(reinterpret_cast<Node*>(expressions), 1, 0,
                                                       map, InvalidOid, &has_whole_row));
}

}  // namespace

graph::Key key_of(Datum value, Oid base_type) {
    switch (base_type) {
        case INT2OID:
            return graph::Key(std::int64_t{DatumGetInt16(value)});
        case INT4OID:
            return graph::Key(std::int64_t{DatumGetInt32(value)});
        case INT8OID:
            return graph::Key(std::int64_t{DatumGetInt64(value)});
        case UUIDOID:
            return graph::Key(std::string_view(DatumGetPointer(value), UUID_LEN));
        default: {
            const text* string = DatumGetTextPP(value);
            return graph::Key(std::string_view(VARDATA_ANY(string), VARSIZE_ANY_EXHDR(string)));
        }
    }
}

// As for CREATE INDEX, mutability is judged after planning, which inlines functions such as
// the one behind text || integer.
PlannedEdges::PlannedEdges(const EdgeSource& edges)
    : edges(edges), memory_(pg::make_context(TopMemoryContext, "dndtree expressions")) {
    const pg::UseContext use(memory_.get());
    const bool is_mutable = pg::call([&] {
        const pg::Sandbox sandbox(role_for(edges));
        for (const Node* expression : {edges.source, edges.target, edges.filter})
            expressions = lappend(
                expressions, expression_planner(static_cast<Expr*>(copyObjectImpl(expression))));
        sandbox.leave();
        return contain_mutable_functions(reinterpret_cast<Node*>(expressions));
    });
    if (is_mutable)
        refuse_view(edges.definition.relation,
                    "uses a function that is not IMMUTABLE, such as now()");
}

EdgeReader::EdgeReader(const PlannedEdges& planned, Relation leaf)
    : relation_(planned.edges.definition.relation),
      run_as_(role_for(planned.edges)),
      has_text_(planned.edges.key_type == KeyType::text) {
    List* expressions = planned.expressions;
    if (RelationGetRelid(leaf) != planned.edges.table)
        expressions = with_columns_of(leaf, planned.edges.table, expressions);

    const auto compile = [&](void* expression) {
        if (context_ == nullptr)
            context_ = CreateStandaloneExprContext();
        ExprState* compiled = nullptr;
        in_sandbox([&] {
            compiled = ExecInitExpr(static_cast<Expr*>(copyObjectImpl(expression)), nullptr);
        });
        return compiled;
    };
    const auto prepare = [&](void* expression) {
        const Oid type = getBaseType(exprType(static_cast<Node*>(expression)));
        if (IsA(expression, Var))
            return End{static_cast<Var*>(expression)->varattno, nullptr, type};
        return End{InvalidAttrNumber, compile(expression), type};
    };
    source_ = prepare(linitial(expressions));
    target_ = prepare(lsecond(expressions));
    if (lthird(expressions) != nullptr)
        filter_ = compile(lthird(expressions));
}

std::optional<graph::Edge> EdgeReader::read(TupleTableSlot* row) const {
    bool is_null = false;
    if (context_ != nullptr)
        context_->ecxt_scantuple = row;
    if (filter_ != nullptr && (!DatumGetBool(ExecEvalExpr(filter_, context_, &is_null)) || is_null))
        return std::nullopt;

    const auto value_of = [&](const End& end) {
        return end.expression == nullptr ? slot_getattr(row, end.column, &is_null)
                                         : ExecEvalExpr(end.expression, context_, &is_null);
    };
    const Datum source = value_of(source_);
    if (is_null)
        return std::nullopt;
    const Datum target = value_of(target_);
    if (is_null)
        return std::nullopt;
    return graph::Edge{key_of(source, source_.base_type), key_of(target, target_.base_type)};
}

void EdgeReader::refuse_long_key() const {
    throw pg::Error(ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                    "key is too long for the dndtree index on " + pg::quoted_name(relation_),
                    "A key may have at most " + std::to_string(graph::max_key_bytes) + " bytes.",
                    "Call dnd_create_index() on a view that shortens the keys, as md5() does.");
}

}  // namespace dnd
