#include "pg/settings.h"

#include "pg/compat.h"

extern "C" {
#include <storage/fd.h>

#include <common/string.h>
}

#include <cstring>

namespace dnd::pg {

namespace {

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
        char* option = nullptr;
        char* value = nullptr;
        ParseLongOption(argument, &option, &value);
        if (value != nullptr && pg_strcasecmp(option, name) == 0)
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

}  // namespace

config_generic* find_setting(const char* name) {
    for (config_generic* setting : all_settings()) {
        if (pg_strcasecmp(setting->name, name) == 0)
            return setting;
    }
    return nullptr;
}

const char* configured_value(const char* name) {
    const char* value = value_on_command_line(name);
    return value != nullptr ? value : value_in_files(name);
}

}  // namespace dnd::pg
