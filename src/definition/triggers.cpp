#include "definition/triggers.h"

#include "pg/catalog.h"
#include "pg/compat.h"

extern "C" {
#include <catalog/pg_depend.h>
#include <catalog/pg_language.h>
#include <catalog/pg_proc.h>
#include <catalog/pg_rewrite.h>
#include <catalog/pg_trigger.h>
#include <commands/trigger.h>
#include <rewrite/rewriteSupport.h>
}

#include <algorithm>
#include <string_view>
#include <tuple>

namespace dnd {

namespace {

// Only a superuser can create a C function, so its symbol is proof enough.
bool runs(const FormData_pg_trigger& trigger, std::string_view symbol) {
    if (trigger.tgfoid < FirstNormalObjectId)
        return false;
    const pg::CachedRow function(PROCOID, trigger.tgfoid);
    if (!function || pg::form_of<FormData_pg_proc>(function.tuple()).prolang != ClanguageId)
        return false;
    return symbol == pg::call([&] {
               bool is_null = false;
               return TextDatumGetCString(
                   SysCacheGetAttr(PROCOID, function.tuple(), Anum_pg_proc_prosrc, &is_null));
           });
}

std::optional<Definition> as_definition(HeapTuple tuple, TupleDesc descriptor) {
    const auto& trigger = pg::form_of<FormData_pg_trigger>(tuple);
    if (trigger.tgattr.dim1 != 2 || TRIGGER_FOR_ROW(trigger.tgtype) ||
        !runs(trigger, "dndtree_definition"))
        return std::nullopt;

    Definition definition;
    definition.relation = trigger.tgrelid;
    definition.source = trigger.tgattr.values[0];
    definition.target = trigger.tgattr.values[1];
    definition.trigger = trigger.oid;
    definition.name = NameStr(trigger.tgname);
    definition.version = RowVersion::of(tuple);

    const char* argument = pg::call([&] {
        bool is_null = false;
        const bytea* arguments =
            DatumGetByteaPP(heap_getattr(tuple, Anum_pg_trigger_tgargs, descriptor, &is_null));
        return VARDATA_ANY(arguments);
    });
    for (int i = 0; i < trigger.tgnargs; ++i) {
        const std::string_view option = argument;
        if (option == "two_edge")
            definition.two_edge = true;
        else if (option == "parallel_edges")
            definition.parallel_edges = true;
        else
            definition.is_well_formed = false;
        argument += option.size() + 1;
    }
    return definition;
}

std::optional<CaptureTrigger> as_capture(HeapTuple tuple, TupleDesc descriptor) {
    constexpr int events =
        TRIGGER_TYPE_ROW | TRIGGER_TYPE_INSERT | TRIGGER_TYPE_UPDATE | TRIGGER_TYPE_DELETE;
    const auto& trigger = pg::form_of<FormData_pg_trigger>(tuple);
    if (trigger.tgtype != events || trigger.tgattr.dim1 != 0 || OidIsValid(trigger.tgconstraint) ||
        !pg::call(heap_attisnull, tuple, Anum_pg_trigger_tgqual, descriptor) ||
        !runs(trigger, "dndtree_capture"))
        return std::nullopt;
    return CaptureTrigger{trigger.oid,        trigger.tgrelid,
                          trigger.tgparentid, NameStr(trigger.tgname),
                          trigger.tgenabled,  RowVersion::of(tuple)};
}

template <typename T>
std::vector<T> collect(std::optional<T> (*convert)(HeapTuple, TupleDesc), Oid index,
                       std::initializer_list<ScanKeyData> keys) {
    std::vector<T> found;
    pg::CatalogScan scan(TriggerRelationId, index, keys);
    while (HeapTuple tuple = scan.next()) {
        if (std::optional<T> item = convert(tuple, scan.descriptor()))
            found.push_back(std::move(*item));
    }
    return found;
}

template <typename T>
std::optional<T> first_of(std::vector<T> items) {
    return items.empty() ? std::nullopt : std::optional(std::move(items.front()));
}

ScanKeyData on_relation(Oid relation) {
    return pg::oid_is(Anum_pg_trigger_tgrelid, relation);
}

ScanKeyData named(const std::string& name) {
    return pg::name_is(Anum_pg_trigger_tgname, name);
}

bool is_temporary(Oid relation) {
    const std::optional<FormData_pg_class> row = pg::class_row(relation);
    return !row || row->relpersistence == RELPERSISTENCE_TEMP;
}

// Needs no lock on the view, unlike reading its query.
bool view_reads(Oid view, Oid table) {
    const Oid rule = pg::call(get_rewrite_oid, view, ViewSelectRuleName, true);
    pg::CatalogScan scan(DependRelationId, DependDependerIndexId,
                         {pg::oid_is(Anum_pg_depend_classid, RewriteRelationId),
                          pg::oid_is(Anum_pg_depend_objid, rule)});
    while (HeapTuple tuple = scan.next()) {
        const auto& dependency = pg::form_of<FormData_pg_depend>(tuple);
        if (dependency.refclassid == RelationRelationId && dependency.refobjid == table)
            return true;
    }
    return false;
}

// With ignore_system_indexes, a catalog scan has no order of its own.
std::vector<Definition> in_name_order(std::vector<Definition> definitions) {
    std::sort(definitions.begin(), definitions.end(), [](const Definition& a, const Definition& b) {
        return std::tie(a.relation, a.name) < std::tie(b.relation, b.name);
    });
    return definitions;
}

}  // namespace

RowVersion RowVersion::of(HeapTuple tuple) {
    RowVersion version;
    version.xmin = HeapTupleHeaderGetRawXmin(tuple->t_data);
    version.is_frozen = HeapTupleHeaderXminFrozen(tuple->t_data);
    version.is_own = !version.is_frozen && TransactionIdIsCurrentTransactionId(version.xmin);
    if (version.is_own)
        version.command = HeapTupleHeaderGetCmin(tuple->t_data);
    return version;
}

RowVersion RowVersion::read(Oid catalog, Oid index_on_oid, Oid object) {
    constexpr AttrNumber oid_column = 1;
    pg::CatalogScan scan(catalog, index_on_oid, {pg::oid_is(oid_column, object)});
    HeapTuple row = scan.next();
    return row == nullptr ? RowVersion{.is_frozen = true} : of(row);
}

std::string capture_name_of(const std::string& definition_name) {
    if (!has_index_prefix(definition_name) || !definition_name.ends_with(definition_suffix))
        return {};
    return definition_name.substr(0, definition_name.size() - definition_suffix.size());
}

std::string Definition::capture_name() const {
    return capture_name_of(name);
}

std::optional<Definition> find_definition(Oid relation) {
    return first_of(
        in_name_order(collect(as_definition, TriggerRelidNameIndexId, {on_relation(relation)})));
}

// If a relation has several, the first by name is the one that counts.
std::vector<Definition> all_definitions() {
    std::vector<Definition> all = in_name_order(collect(as_definition, InvalidOid, {}));
    std::erase_if(all, [](const Definition& one) { return is_temporary(one.relation); });
    const auto same_relation = [](const Definition& a, const Definition& b) {
        return a.relation == b.relation;
    };
    all.erase(std::unique(all.begin(), all.end(), same_relation), all.end());
    return all;
}

// Anyone who may read a table can put a trigger of any name on a view of it.
bool may_claim(Oid view, Oid table) {
    const std::optional<FormData_pg_class> its = pg::class_row(view);
    const std::optional<FormData_pg_class> ours = pg::class_row(table);
    return its && ours && its->relpersistence != RELPERSISTENCE_TEMP &&
           pg::call(has_privs_of_role, its->relowner, ours->relowner) && view_reads(view, table);
}

std::vector<Definition> definitions_for(const CaptureTrigger& capture) {
    const ScanKeyData name = named(capture.name + std::string(definition_suffix));
    std::vector<Definition> found =
        collect(as_definition, TriggerRelidNameIndexId, {on_relation(capture.table), name});
    if (found.empty()) {
        found = collect(as_definition, InvalidOid, {name});
        std::erase_if(found, [&](const Definition& definition) {
            return !may_claim(definition.relation, capture.table);
        });
    }
    std::sort(found.begin(), found.end(),
              [](const Definition& a, const Definition& b) { return a.trigger < b.trigger; });
    return found;
}

bool serves(const CaptureTrigger& capture, const Definition& definition) {
    if (OidIsValid(capture.parent))
        return false;
    const std::vector<Definition> claims = definitions_for(capture);
    return !claims.empty() && claims.front().trigger == definition.trigger;
}

std::optional<CaptureTrigger> find_capture(Oid table, const std::string& name) {
    return first_of(
        collect(as_capture, TriggerRelidNameIndexId, {on_relation(table), named(name)}));
}

std::optional<CaptureTrigger> find_capture(Oid trigger) {
    return first_of(
        collect(as_capture, TriggerOidIndexId, {pg::oid_is(Anum_pg_trigger_oid, trigger)}));
}

bool is_trigger_name_taken(const std::string& name) {
    pg::CatalogScan scan(TriggerRelationId, InvalidOid, {named(name)});
    while (HeapTuple tuple = scan.next()) {
        if (!is_temporary(pg::form_of<FormData_pg_trigger>(tuple).tgrelid))
            return true;
    }
    return false;
}

std::vector<CaptureTrigger> captures_on(Oid table) {
    return collect(as_capture, TriggerRelidNameIndexId, {on_relation(table)});
}

std::vector<CaptureTrigger> captures_named(const std::string& name) {
    if (name.empty())
        return {};
    std::vector<CaptureTrigger> found = collect(as_capture, InvalidOid, {named(name)});
    std::erase_if(found, [](const CaptureTrigger& capture) { return OidIsValid(capture.parent); });
    return found;
}

std::vector<CaptureTrigger> captures_of(const Definition& definition) {
    std::vector<CaptureTrigger> found = captures_named(definition.capture_name());
    std::erase_if(found,
                  [&](const CaptureTrigger& capture) { return !serves(capture, definition); });
    return found;
}

}  // namespace dnd
