#include "api/privileges.h"

#include "pg/catalog.h"
#include "pg/compat.h"

extern "C" {
#include <access/sysattr.h>
#include <utils/rls.h>
}

#include <algorithm>
#include <span>
#include <vector>

namespace dnd::api {

namespace {

bool may_select(Oid role, Oid relation, std::span<const AttrNumber> columns) {
    return pg::call([&] {
        const auto may_select_column = [&](AttrNumber column) {
            return (column == InvalidAttrNumber
                        ? pg_attribute_aclcheck_all(relation, role, ACL_SELECT, ACLMASK_ALL)
                        : pg_attribute_aclcheck(relation, column, role, ACL_SELECT)) == ACLCHECK_OK;
        };
        return pg_class_aclcheck(relation, role, ACL_SELECT) == ACLCHECK_OK ||
               (!columns.empty() && std::all_of(columns.begin(), columns.end(), may_select_column));
    });
}

pg::Error denied(Oid relation, const std::string& detail, const std::string& hint) {
    return {ERRCODE_INSUFFICIENT_PRIVILEGE,
            "permission denied for the dndtree index on " + pg::quoted_name(relation), detail,
            hint};
}

pg::Error missing_select(Oid relation, Oid unreadable, Oid role) {
    const std::string name = pg::identifier(pg::call(GetUserNameFromId, role, false));
    return denied(
        relation, "Role " + name + " may not select from " + pg::quoted_name(unreadable) + ".",
        "Its owner can GRANT SELECT ON " + pg::qualified_name(unreadable) + " TO " + name + ";");
}

}  // namespace

// The checks that a query of the two key columns would have to pass.
std::optional<pg::Error> obstacle_to_reading(const EdgeSource& edges) {
    const Oid relation = edges.definition.relation;
    const AttrNumber keys[] = {edges.definition.source, edges.definition.target};
    if (!may_select(GetUserId(), relation, keys))
        return missing_select(relation, relation, GetUserId());

    const Oid table_reader = OidIsValid(edges.view_owner) ? edges.view_owner : GetUserId();
    if (edges.is_view()) {
        std::vector<AttrNumber> columns;
        for (int bit = -1; (bit = bms_next_member(edges.columns_read, bit)) >= 0;)
            columns.push_back(static_cast<AttrNumber>(bit + FirstLowInvalidHeapAttributeNumber));
        if (!may_select(table_reader, edges.table, columns))
            return missing_select(relation, edges.table, table_reader);
    }
    if (pg::call(check_enable_rls, edges.table, table_reader, true) == RLS_ENABLED)
        return denied(relation,
                      "Row-level security applies to " + pg::quoted_name(edges.table) +
                          ", and the index holds all of its rows.",
                      "Use a role with BYPASSRLS, or call dnd_create_index() on a view of the "
                      "rows that this role may see.");
    return std::nullopt;
}

void lock_as_owner(Oid relation, LOCKMODE lock) {
    const auto check = [&] {
        if (!pg::CachedRow(RELOID, relation))
            throw pg::Error(ERRCODE_UNDEFINED_TABLE,
                            "relation " + pg::quoted_name(relation) + " does not exist", {}, {});
        if (!pg::call(pg::owns_relation, relation, GetUserId()))
            throw pg::Error(ERRCODE_INSUFFICIENT_PRIVILEGE,
                            "must be owner of " + pg::quoted_name(relation) +
                                " to manage a dndtree index on it",
                            {}, "SET ROLE to its owner first.");
    };
    check();
    pg::call(LockRelationOid, relation, lock);
    check();
}

}  // namespace dnd::api
