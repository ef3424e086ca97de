#include "pg/settings.h"

#include "pg/catalog.h"
#include "pg/compat.h"

extern "C" {
#include <catalog/pg_db_role_setting.h>
#include <storage/fd.h>
#include <utils/array.h>

#include <common/string.h>
}

#include <cstring>

namespace dnd::pg {

namespace {

// Of "name=value".
const char* value_if_named(const char* assignment, const char* name) {
    char* option = nullptr;
    char* value = nullptr;
    ParseLongOption(assignment, &option, &value);
    return pg_strcasecmp(option, name) == 0 ? value : nullptr;
}

// postmaster.opts has each argument in double quotes: "-c" "name=value" "--name=value".
const char* value_on_command_line(const char* name) {
    FILE* file = AllocateFile("postmaster.opts", "r");
    if (file == nullptr)
        return nullptr;
    char* rest = pg_get_line(file, nullptr);
    FreeFile(file);

    const char* found = nullptr;
    while (rest != nullptr && (rest = std::strstr(rest, " \"")) != nullptr) {
        rest += 2;
        char* argument = pnstrdup(rest, std::strcspn(rest, "\""));
        if (std::strncmp(argument, "--", 2) == 0 || std::strncmp(argument, "-c", 2) == 0)
            argument += 2;
        if (const char* value = value_if_named(argument, name))
            found = value;
    }
    return found;
}

const char* value_in_files(const char* name) {
    ConfigVariable* first = nullptr;
    ConfigVariable* last = nullptr;
    ParseConfigFile(ConfigFileName, false, nullptr, 0, 0, DEBUG5, &first, &last);
    ParseConfigFile(PG_AUTOCONF_FILENAME, false, nullptr, 0, 0, DEBUG5, &first, &last);
    const char* found = nullptr;
    for (const ConfigVariable* item = first; item != nullptr; item = item->next) {
        if (item->name != nullptr && pg_strcasecmp(item->name, name) == 0)
            found = item->value;
    }
    return found;
}

const char* value_in_row(HeapTuple row, TupleDesc descriptor, const char* name) {
    bool is_null = false;
    const Datum array = heap_getattr(row, Anum_pg_db_role_setting_setconfig, descriptor, &is_null);
    Datum* items = nullptr;
    int count = 0;
    if (!is_null)
        deconstruct_array(DatumGetArrayTypeP(array), TEXTOID, -1, false, TYPALIGN_INT, &items,
                          nullptr, &count);
    for (int i = 0; i < count; ++i) {
        if (const char* value = value_if_named(TextDatumGetCString(items[i]), name))
            return value;
    }
    return nullptr;
}

}  // namespace

config_generic* find_setting(const char* name) {
    for (config_generic* setting : all_settings()) {
        if (pg_strcasecmp(setting->name, name) == 0)
            return setting;
    }
    return nullptr;
}

const char* value_for_database(const char* name) {
    for (const Oid database : {MyDatabaseId, Oid{InvalidOid}}) {
        CatalogScan scan(DbRoleSettingRelationId, DbRoleSettingDatidRolidIndexId,
                         {oid_is(Anum_pg_db_role_setting_setdatabase, database),
                          oid_is(Anum_pg_db_role_setting_setrole, InvalidOid)});
        HeapTuple row = scan.next();
        if (const char* value =
                row == nullptr ? nullptr : call(value_in_row, row, scan.descriptor(), name))
            return value;
    }
    return nullptr;
}

const char* configured_value(const char* name) {
    const char* value = value_on_command_line(name);
    return value != nullptr ? value : value_in_files(name);
}

}  // namespace dnd::pg
