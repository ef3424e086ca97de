#include "definition/edge_reader.h"

#include "pg/catalog.h"
#include "pg/sandbox.h"

extern "C" {
#include <catalog/partition.h>
#include <executor/executor.h>
#include <nodes/nodeFuncs.h>
#include <utils/uuid.h>
}

namespace dnd {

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

EdgeReader::EdgeReader(const EdgeSource& edges, Relation leaf)
    : relation_(edges.definition.relation),
      run_as_(edges.runs_user_code ? edges.table_owner : InvalidOid),
      has_text_(edges.key_type == KeyType::text) {
    // A partition may order its columns differently.
    List* expressions = list_make3(edges.source, edges.target, edges.filter);
    if (RelationGetRelid(leaf) != edges.table) {
        Relation table = table_open(edges.table, AccessShareLock);
        expressions = map_partition_varattnos(expressions, 1, leaf, table);
        table_close(table, AccessShareLock);
    }

    const auto compile = [&](void* expression) {
        if (context_ == nullptr)
            context_ = CreateStandaloneExprContext();
        const auto run = [&] {
            return ExecInitExpr(static_cast<Expr*>(copyObjectImpl(expression)), nullptr);
        };
        return OidIsValid(run_as_) ? pg::run_as(run_as_, run) : run();
    };
    const auto prepare = [&](void* expression) {
        const Oid type = getBaseType(exprType(static_cast<Node*>(expression)));
        if (IsA(expression, Var))
            return End{static_cast<Var*>(expression)->varattno, nullptr, type};
        return End{InvalidAttrNumber, compile(expression), type};
    };
    source_ = prepare(linitial(expressions));
    target_ = prepare(lsecond(expressions));
    if (edges.filter != nullptr)
        filter_ = compile(lthird(expressions));
}

std::optional<graph::Edge> EdgeReader::read(TupleTableSlot* row) const {
    if (OidIsValid(run_as_))
        return pg::run_as(run_as_, [&] { return evaluate(row); });
    return evaluate(row);
}

std::optional<graph::Edge> EdgeReader::evaluate(TupleTableSlot* row) const {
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
