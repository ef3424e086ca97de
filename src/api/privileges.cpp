#include "api/privileges.h"

#include "definition/extension_objects.h"
#include "pg/catalog.h"
#include "pg/compat.h"

extern "C" {
#include <access/sysattr.h>
#include <utils/regproc.h>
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

std::vector<AttrNumber> columns_read_by(const Branch& branch) {
    std::vector<AttrNumber> columns;
    for (int bit = -1; (bit = bms_next_member(branch.columns_read, bit)) >= 0;)
        columns.push_back(static_cast<AttrNumber>(bit + FirstLowInvalidHeapAttributeNumber));
    return columns;
}

pg::Error denied(Oid relation, const std::string& detail, const std::string& hint) {
    return {ERRCODE_INSUFFICIENT_PRIVILEGE,
            "permission denied for the dndtree index on " + pg::quoted_name(relation), detail,
            hint};
}

std::string role_name(Oid role) {
    return pg::identifier(pg::call(GetUserNameFromId, role, false));
}

pg::Error missing_select(Oid relation, Oid unreadable, Oid role) {
    const std::string name = role_name(role);
    return denied(
        relation, "Role " + name + " may not select from " + pg::quoted_name(unreadable) + ".",
        "Its owner can GRANT SELECT ON " + pg::qualified_name(unreadable) + " TO " + name + ";");
}

// Naming a relation checks this, but an OID gets round it.
std::optional<pg::Error> obstacle_to_naming(Oid relation) {
    const Oid schema = pg::call(get_rel_namespace, relation);
    if (pg::call(pg::may_use_schema, schema, GetUserId()))
        return std::nullopt;
    const std::string name = pg::identifier(pg::call(get_namespace_name, schema));
    return denied(
        relation, "Role " + role_name(GetUserId()) + " may not use schema " + name + ".",
        "Its owner can GRANT USAGE ON SCHEMA " + name + " TO " + role_name(GetUserId()) + ";");
}

std::optional<pg::Error> obstacle_to_calling(Oid relation, Oid function) {
    if (pg::call(pg::may_execute, function, GetUserId()))
        return std::nullopt;
    const std::string name = pg::call(format_procedure_qualified, function);
    return denied(
        relation,
        "Role " + role_name(GetUserId()) + " may not execute " + name + ", which the view calls.",
        "Its owner can GRANT EXECUTE ON FUNCTION " + name + " TO " + role_name(GetUserId()) + ";");
}

// The checks that a query of the two key columns would have to pass.
std::optional<pg::Error> obstacle_to_querying(const EdgeSource& edges) {
    const Oid relation = edges.definition.relation;
    if (std::optional<pg::Error> obstacle = obstacle_to_naming(relation))
        return obstacle;
    const AttrNumber keys[] = {edges.definition.source, edges.definition.target};
    if (!may_select(GetUserId(), relation, keys))
        return missing_select(relation, relation, GetUserId());

    const Oid table_reader = OidIsValid(edges.view_owner) ? edges.view_owner : GetUserId();
    for (const Branch& branch : edges.branches) {
        if (edges.is_view() && !may_select(table_reader, branch.table, columns_read_by(branch)))
            return missing_select(relation, branch.table, table_reader);
    }
    for (const Oid function : edges.functions) {
        if (std::optional<pg::Error> obstacle = obstacle_to_calling(relation, function))
            return obstacle;
    }
    for (const Oid table : edges.tables) {
        if (pg::call(check_enable_rls, table, table_reader, true) == RLS_ENABLED)
            return denied(relation,
                          "Row-level security applies to " + pg::quoted_name(table) +
                              ", and the index holds all of its rows.",
                          "Use a role with BYPASSRLS, or call dnd_create_index() on a view of the "
                          "rows that this role may see.");
    }
    return std::nullopt;
}

}  // namespace

std::optional<pg::Error> obstacle_to_reading(const Layout& layout) {
    if (layout.readable_by == GetUserId() && !layout.is_stale())
        return std::nullopt;
    std::optional<pg::Error> obstacle = obstacle_to_querying(layout.edges);
    if (!obstacle && !InNoForceRLSOperation())  // a foreign key's action is exempt, not its role
        layout.readable_by = GetUserId();
    return obstacle;
}

bool may_select_keys(const Definition& definition) {
    const AttrNumber keys[] = {definition.source, definition.target};
    return pg::class_row(definition.relation) && !obstacle_to_naming(definition.relation) &&
           may_select(GetUserId(), definition.relation, keys);
}

// A view's privileges do not cover the function behind it.
void require_select_on_view(const char* name) {
    const Oid view = pg::call(get_relname_relid, name, extension_schema());
    if (!OidIsValid(view) ||
        pg::call(pg_class_aclcheck, view, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
        throw pg::Error(ERRCODE_INSUFFICIENT_PRIVILEGE,
                        std::string("permission denied for view ") + name, {}, {});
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
        if (std::optional<pg::Error> obstacle = obstacle_to_naming(relation))
            throw std::move(*obstacle);
    };
    check();
    pg::call(LockRelationOid, relation, lock);
    check();
}

}  // namespace dnd::api
