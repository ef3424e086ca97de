#include "definition/triggers.h"

#include "pg/catalog.h"

extern "C" {
#include <catalog/dependency.h>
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

namespace dnd {

namespace {

constexpr std::string_view name_prefix = "!dndtree_";
constexpr std::string_view definition_suffix = "_definition";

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

std::string capture_name_of(const std::string& definition_name) {
    if (!definition_name.starts_with(name_prefix) || !definition_name.ends_with(definition_suffix))
        return {};
    return definition_name.substr(0, definition_name.size() - definition_suffix.size());
}

// A restored dump brings names made from another database's OIDs.
std::string unused_name(Oid relation) {
    for (uint64 number = relation;; ++number) {
        std::string name = std::string(name_prefix) + std::to_string(number);
        const auto is_taken = [](const std::string& candidate) {
            return pg::CatalogScan(TriggerRelationId, InvalidOid, {named(candidate)}).next() !=
                   nullptr;
        };
        if (!is_taken(name) && !is_taken(name + std::string(definition_suffix)))
            return name;
    }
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

void drop_trigger(Oid trigger) {
    pg::call([&] {
        const ObjectAddress address{TriggerRelationId, trigger, 0};
        performDeletion(&address, DROP_RESTRICT, PERFORM_DELETION_INTERNAL);
        CommandCounterIncrement();
    });
}

void drop_definition(const Definition& definition) {
    drop_trigger(definition.trigger);
    drop_unclaimed_captures(definition.name);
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

std::string Definition::capture_name() const {
    return capture_name_of(name);
}

std::optional<Definition> find_definition(Oid relation) {
    return first_of(collect(as_definition, TriggerRelidNameIndexId, {on_relation(relation)}));
}

// In the index's order, a relation's first definition is the one that counts.
std::vector<Definition> all_definitions() {
    std::vector<Definition> all = collect(as_definition, TriggerRelidNameIndexId, {});
    const auto same_relation = [](const Definition& a, const Definition& b) {
        return a.relation == b.relation;
    };
    all.erase(std::unique(all.begin(), all.end(), same_relation), all.end());
    return all;
}

std::vector<Definition> definitions_for(const CaptureTrigger& capture) {
    const ScanKeyData name = named(capture.name + std::string(definition_suffix));
    std::vector<Definition> found =
        collect(as_definition, TriggerRelidNameIndexId, {on_relation(capture.table), name});
    if (found.empty()) {
        found = collect(as_definition, InvalidOid, {name});
        std::erase_if(found, [&](const Definition& definition) {
            return !view_reads(definition.relation, capture.table);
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

void enable_always(const CaptureTrigger& capture, bool with_partitions) {
    pg::execute(std::string("ALTER TABLE ") + (with_partitions ? "" : "ONLY ") +
                pg::qualified_name(capture.table) + " ENABLE ALWAYS TRIGGER " +
                pg::identifier(capture.name));
}

void install_triggers(Definition definition, Oid table, Oid schema) {
    // A capture trigger that is missing, misshapen or another index's is not reused.
    std::optional<CaptureTrigger> capture = find_capture(table, definition.capture_name());
    if (capture && !serves(*capture, definition))
        capture.reset();

    const std::string function =
        " EXECUTE FUNCTION " + pg::identifier(pg::call(get_namespace_name, schema)) + ".";
    if (!capture) {
        if (OidIsValid(definition.trigger))
            drop_definition(definition);
        const std::string name = unused_name(definition.relation);
        definition.name = name + std::string(definition_suffix);
        pg::execute("CREATE TRIGGER " + pg::identifier(name) +
                    " AFTER INSERT OR UPDATE OR DELETE ON " + pg::qualified_name(table) +
                    " FOR EACH ROW" + function + "dnd_capture()");
        capture = find_capture(table, name);
    }
    enable_always(capture.value(), true);

    const auto column = [&](AttrNumber number) {
        return pg::identifier(pg::call(get_attname, definition.relation, number, false));
    };
    std::string options = definition.two_edge ? "'two_edge'" : "";
    if (definition.parallel_edges)
        options += options.empty() ? "'parallel_edges'" : ", 'parallel_edges'";
    pg::execute("CREATE OR REPLACE TRIGGER " + pg::identifier(definition.name) +
                " AFTER UPDATE OF " + column(definition.source) + ", " + column(definition.target) +
                (definition.relation == table ? " OR TRUNCATE" : "") + " ON " +
                pg::qualified_name(definition.relation) + " FOR EACH STATEMENT" + function +
                "dnd_definition(" + options + ")");
}

void drop_triggers(const Definition& definition) {
    for (const CaptureTrigger& capture : captures_of(definition))
        drop_trigger(capture.oid);
    drop_definition(definition);
}

void drop_unclaimed_captures(const std::string& definition_name) {
    for (const CaptureTrigger& capture : captures_named(capture_name_of(definition_name))) {
        if (!definitions_for(capture).empty())
            continue;
        pg::call(LockRelationOid, capture.table, AccessExclusiveLock);
        if (find_capture(capture.oid))
            drop_trigger(capture.oid);
    }
}

}  // namespace dnd
