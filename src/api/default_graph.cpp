#include "api/default_graph.h"

#include "api/privileges.h"
#include "definition/triggers.h"
#include "pg/watch.h"

extern "C" {
#include <utils/plancache.h>
#include <utils/varlena.h>
}

#include <algorithm>
#include <cstring>
#include <functional>
#include <optional>
#include <string>

namespace dnd::api {

namespace {

CallContext known_for;
Oid known = InvalidOid;
std::string known_search_path;
bool has_plans = false;

Oid named_relation() {
    const Oid relation = pg::call([] {
        List* name = textToQualifiedNameList(cstring_to_text(default_graph_setting));
        return RangeVarGetRelid(makeRangeVarFromNameList(name), NoLock, true);
    });
    if (!OidIsValid(relation))
        throw pg::Error(ERRCODE_UNDEFINED_OBJECT,
                        std::string("dndtree.default_graph names relation \"") +
                            default_graph_setting + "\", which does not exist",
                        {}, "SET dndtree.default_graph to one of the edges in dnd_indexes.");
    return relation;
}

// Any role can put triggers on a relation of its own. That must not take the default away from
// others, so among several we pass over those that lack a trigger or are closed to the caller.
void drop_strangers(std::vector<Definition>& all) {
    const auto prefer = [&](auto is_wanted) {
        if (all.size() > 1 && std::any_of(all.begin(), all.end(), is_wanted))
            std::erase_if(all, std::not_fn(is_wanted));
    };
    prefer(may_select_keys);
    prefer([](const Definition& definition) { return !captures_of(definition).empty(); });
}

Oid only_indexed_relation() {
    static auto& watch = *new std::optional<pg::Watch>();
    static Oid only = InvalidOid;
    static Oid found_for = InvalidOid;
    if (OidIsValid(only) && found_for == GetUserId() && !watch->is_stale())
        return only;

    only = InvalidOid;
    found_for = GetUserId();
    watch.emplace();
    std::vector<Definition> all = all_definitions();
    drop_strangers(all);
    if (all.empty())
        throw pg::Error(ERRCODE_UNDEFINED_OBJECT, "this database has no dndtree index", {},
                        "Create one with SELECT dnd_create_index('edge_table');");
    if (all.size() > 1)
        throw pg::Error(ERRCODE_UNDEFINED_OBJECT,
                        "this database has several dndtree indexes, and no default", {},
                        "Name the relation, as in connected('edge_table', u, v), or SET "
                        "dndtree.default_graph.");
    return only = all.front().relation;
}

}  // namespace

Oid default_graph(const CallContext& context) {
    const bool is_named = default_graph_setting[0] != '\0';
    if (context == known_for && (!is_named || known_search_path == namespace_search_path))
        return known;
    pg::call(AcceptInvalidationMessages);
    known_for = {};
    known = is_named ? named_relation() : only_indexed_relation();
    known_search_path = namespace_search_path;
    known_for = context;
    return known;
}

void note_plan_on_default_graph() noexcept {
    has_plans = true;
}

void change_default_graph(const char* name, void* /*extra*/) noexcept {
    known_for = {};
    if (has_plans && std::strcmp(name, default_graph_setting) != 0) {
        has_plans = false;
        ResetPlanCache();
    }
}

}  // namespace dnd::api
