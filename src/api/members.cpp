// The array that an index condition of planner_support.cpp searches for.
#include "api/default_graph.h"
#include "api/keys.h"

extern "C" {
#include <utils/plancache.h>
}

namespace dnd::api {
namespace {

// If a component is far larger than planned, a scan may serve the next execution better. But a new
// plan may be no wiser, so this is seldom tried.
void doubt_plans(std::uint32_t size, std::int64_t expected) {
    constexpr std::uint32_t harmless = 3000;
    constexpr TimestampTz pause = 10 * USECS_PER_SEC;
    static TimestampTz last_time = 0;
    const TimestampTz now = GetCurrentStatementStartTimestamp();
    if (size <= harmless || size / 100 <= expected || now - last_time < pause)
        return;
    last_time = now;
    pg::call(ResetPlanCache);
}

}  // namespace

// members(edges, v, two_edge, expected size)
SQL_FUNCTION(members) {
    const OpenGraph& open = open_for_plan(PG_GETARG_OID(0));
    const graph::DsTree& sets = open.sets(PG_GETARG_BOOL(2) ? Level::two_edge : Level::connected);
    const Oid type = pg::call(get_fn_expr_argtype, fcinfo->flinfo, 1);
    const bool is_text = key_type_of(type) == KeyType::text;
    if (is_text && !spells_like(type, open.key_type, open.foldings)) {
        pg::call(ResetPlanCache);
        throw pg::Error(ERRCODE_T_R_SERIALIZATION_FAILURE,
                        "the keys of " + pg::quoted_name(open.relation) +
                            " have changed their type since the statement was planned",
                        {}, "The transaction might succeed if retried.");
    }
    const Vertex v(open, PG_GETARG_DATUM(1), is_text ? TEXTOID : type);
    const std::uint32_t size = v.is_lone() ? 1 : sets.size(v.id);

    doubt_plans(size, PG_GETARG_INT64(3));

    KeyWriter write(open, type);
    store::Vector<Datum> keys;
    for (std::uint32_t i = 0; i < size; ++i) {
        store::step();
        keys.push_back(v.is_lone() ? write(v.key) : write(sets.member(v.id, i)));
    }
    return array_of({keys.data(), keys.size()}, type);
}

}  // namespace dnd::api
