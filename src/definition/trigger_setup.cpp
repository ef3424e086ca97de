#include "definition/trigger_setup.h"

#include "pg/catalog.h"
#include "pg/compat.h"

extern "C" {
#include <catalog/dependency.h>
#include <catalog/pg_inherits.h>
#include <catalog/pg_trigger.h>
}

#include <algorithm>
#include <boost/crc.hpp>

namespace dnd {

namespace {

std::vector<CaptureTrigger> captures_among(const std::vector<Oid>& tables,
                                           const std::string& name) {
    std::vector<CaptureTrigger> found;
    for (const Oid table : tables) {
        if (std::optional<CaptureTrigger> capture = find_capture(table, name))
            found.push_back(std::move(*capture));
    }
    return found;
}

std::string calling(Oid schema, const std::string& function) {
    return " EXECUTE FUNCTION " + pg::identifier(pg::call(get_namespace_name, schema)) + "." +
           function;
}

// The name follows from the relation's, so that one migration gives equal dumps in every
// database. It must be unique in the database, because partitions get copies of their table's
// triggers, and any table may become a partition.
std::string unused_name(Oid relation, const std::vector<Oid>& tables) {
    // Not by way of quote_identifier(), whose result depends on a setting.
    const std::string full_name = pg::call([=] {
        return psprintf("%s.%s", get_namespace_name(get_rel_namespace(relation)),
                        get_rel_name(relation));
    });
    boost::crc_32_type checksum;
    checksum.process_bytes(full_name.data(), full_name.size());
    for (uint64 number = checksum.checksum();; ++number) {
        std::string name = "!dndtree_" + std::to_string(number);
        const std::vector<CaptureTrigger> left_over = captures_among(tables, name);
        const auto is_clone = [](const CaptureTrigger& one) { return OidIsValid(one.parent); };
        const bool can_take_over =
            !left_over.empty() && std::none_of(left_over.begin(), left_over.end(), is_clone);
        if ((!is_trigger_name_taken(name) || can_take_over) &&
            !is_trigger_name_taken(name + std::string(definition_suffix)))
            return name;
    }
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

void enable_always(const CaptureTrigger& capture, bool with_partitions) {
    const pg::OpenRelation table(capture.table, ShareRowExclusiveLock);
    pg::call(pg::enable_trigger_always, table.get(), capture.name.c_str(), with_partitions);
    pg::call(CommandCounterIncrement);
}

// OR REPLACE also turns a partition's own trigger of that name into a clone.
void add_capture(Oid table, const std::string& name, Oid schema) {
    pg::execute("CREATE OR REPLACE TRIGGER " + pg::identifier(name) +
                " AFTER INSERT OR UPDATE OR DELETE ON " + pg::qualified_name(table) +
                " FOR EACH ROW" + calling(schema, "dnd_capture()"));
    enable_always(find_capture(table, name).value(), true);
}

void install_triggers(Definition definition, const std::vector<Oid>& tables, Oid schema) {
    // The name stays if some capture triggers have it, and none of them is another index's.
    std::vector<CaptureTrigger> kept = captures_among(tables, definition.capture_name());
    const auto is_ours = [&](const CaptureTrigger& capture) { return serves(capture, definition); };
    if (kept.empty() || !std::all_of(kept.begin(), kept.end(), is_ours)) {
        kept.clear();
        if (OidIsValid(definition.trigger))
            drop_definition(definition);
        definition.name = unused_name(definition.relation, tables) + std::string(definition_suffix);
    }
    for (const Oid table : tables) {
        const auto capture = std::find_if(kept.begin(), kept.end(), [&](const CaptureTrigger& one) {
            return one.table == table;
        });
        if (capture != kept.end())
            enable_always(*capture, true);
        else
            add_capture(table, definition.capture_name(), schema);
    }

    const auto column = [&](AttrNumber number) {
        return pg::identifier(pg::call(get_attname, definition.relation, number, false));
    };
    std::string options = definition.two_edge ? "'two_edge'" : "";
    if (definition.parallel_edges)
        options += options.empty() ? "'parallel_edges'" : ", 'parallel_edges'";
    pg::execute("CREATE OR REPLACE TRIGGER " + pg::identifier(definition.name) +
                " AFTER UPDATE OF " + column(definition.source) + ", " + column(definition.target) +
                (definition.relation == tables.front() ? " OR TRUNCATE" : "") + " ON " +
                pg::qualified_name(definition.relation) + " FOR EACH STATEMENT" +
                calling(schema, "dnd_definition(" + options + ")"));
    if (!kept.empty())
        drop_unclaimed_captures(definition.name, pg::Wait::no);
}

void drop_trigger(Oid trigger) {
    pg::call([&] {
        const ObjectAddress address{TriggerRelationId, trigger, 0};
        performDeletion(&address, DROP_RESTRICT, PERFORM_DELETION_INTERNAL);
        CommandCounterIncrement();
    });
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
