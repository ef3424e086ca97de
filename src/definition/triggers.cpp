#include "definition/triggers.h"

#include "pg/catalog.h"
#include "pg/compat.h"

extern "C" {
#include <catalog/dependency.h>
#include <catalog/pg_depend.h>
#include <catalog/pg_inherits.h>
#include <catalog/pg_language.h>
#include <catalog/pg_proc.h>
#include <catalog/pg_rewrite.h>
#include <catalog/pg_trigger.h>
#include <commands/trigger.h>
#include <rewrite/rewriteSupport.h>
}

#include <algorithm>
#include <boost/crc.hpp>
#include <string_view>
#include <tuple>

namespace dnd {

namespace {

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
    if (!has_index_prefix(definition_name) || !definition_name.ends_with(definition_suffix))
        return {};
    return definition_name.substr(0, definition_name.size() - definition_suffix.size());
}

bool is_temporary(Oid relation) {
    const std::optional<FormData_pg_class> row = pg::class_row(relation);
    return !row || row->relpersistence == RELPERSISTENCE_TEMP;
}

// The name follows from the relation's, so that one migration gives equal dumps in every
// database. It must be unique in the database, because partitions get copies of their table's
// triggers, and any table may become a partition.
std::string unused_name(Oid relation, Oid table) {
    const auto is_taken = [](const std::string& name) {
        pg::CatalogScan scan(TriggerRelationId, InvalidOid, {named(name)});
        while (HeapTuple tuple = scan.next()) {
            if (!is_temporary(pg::form_of<FormData_pg_trigger>(tuple).tgrelid))
                return true;
        }
        return false;
    };
    // Not by way of quote_identifier(), whose result depends on a setting.
    const std::string full_name = pg::call([=] {
        return psprintf("%s.%s", get_namespace_name(get_rel_namespace(relation)),
                        get_rel_name(relation));
    });
    boost::crc_32_type checksum;
    checksum.process_bytes(full_name.data(), full_name.size());
    for (uint64 number = checksum.checksum();; ++number) {
        std::string name = "!dndtree_" + std::to_string(number);
        const std::optional<CaptureTrigger> left_over = find_capture(table, name);
        if ((!is_taken(name) || (left_over && !OidIsValid(left_over->parent))) &&
            !is_taken(name + std::string(definition_suffix)))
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

// Anyone who may read a table can put a trigger of any name on a view of it.
bool may_claim(Oid view, Oid table) {
    const std::optional<FormData_pg_class> its = pg::class_row(view);
    const std::optional<FormData_pg_class> ours = pg::class_row(table);
    return its && ours && its->relpersistence != RELPERSISTENCE_TEMP &&
           pg::call(has_privs_of_role, its->relowner, ours->relowner) && view_reads(view, table);
}

// With ignore_system_indexes, a catalog scan has no order of its own.
std::vector<Definition> in_name_order(std::vector<Definition> definitions) {
    std::sort(definitions.begin(), definitions.end(), [](const Definition& a, const Definition& b) {
        return std::tie(a.relation, a.name) < std::tie(b.relation, b.name);
    });
    return definitions;
}

void drop_trigger(Oid trigger) {
    pg::call([&] {
        const ObjectAddress address{TriggerRelationId, trigger, 0};
        performDeletion(&address, DROP_RESTRICT, PERFORM_DELETION_INTERNAL);
        CommandCounterIncrement();
    });
}

void lock_with_partitions(Oid table, pg::Wait wait) {
    pg::lock_relation(table, AccessExclusiveLock, wait);
    const List* tables = pg::call(find_all_inheritors, table, NoLock, nullptr);
    for (int i = 1; i < list_length(tables); ++i)
        pg::lock_relation(list_nth_oid(tables, i), AccessExclusiveLock, wait);
}

void report_left_over(const CaptureTrigger& capture) {
    const std::string table = pg::quoted_name(capture.table);
    const std::string command =
        "DROP TRIGGER " + pg::identifier(capture.name) + " ON " + pg::qualified_name(capture.table);
    pg::call([&] {
        ereport(NOTICE, errmsg("table %s is in use, so it keeps a dndtree trigger", table.c_str()),
                errhint("Nothing needs it any more. Remove it with %s;", command.c_str()));
    });
}

void drop_definition(const Definition& definition) {
    drop_trigger(definition.trigger);
    drop_unclaimed_captures(definition.name, pg::Wait::yes);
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
    const pg::OpenRelation table(capture.table, ShareRowExclusiveLock);
    pg::call(pg::enable_trigger_always, table.get(), capture.name.c_str(), with_partitions);
    pg::call(CommandCounterIncrement);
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
        const std::string name = unused_name(definition.relation, table);
        definition.name = name + std::string(definition_suffix);
        pg::execute("CREATE OR REPLACE TRIGGER " + pg::identifier(name) +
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

void drop_unclaimed_captures(const std::string& definition_name, pg::Wait wait) {
    for (const CaptureTrigger& capture : captures_named(capture_name_of(definition_name))) {
        if (!definitions_for(capture).empty() || !pg::class_row(capture.table) ||
            !pg::call(pg::owns_relation, capture.table, GetUserId()))
            continue;
        try {
            lock_with_partitions(capture.table, wait);
        } catch (const pg::Error&) {
            report_left_over(capture);
            continue;
        }
        if (find_capture(capture.oid))
            drop_trigger(capture.oid);
    }
}

}  // namespace dnd
