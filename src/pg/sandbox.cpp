#include "pg/sandbox.h"

#include <initializer_list>

#include "pg/settings.h"

extern "C" {
#include <parser/parse_expr.h>
#include <parser/parser.h>
#include <utils/array.h>
#include <utils/bytea.h>
#include <utils/float.h>
#include <utils/timestamp.h>
#include <utils/xml.h>
}

namespace dnd::pg {

namespace {

struct FixedSetting {
    const char* name;
    const char* value;
    bool (*has_value)();
};

// Built-in IMMUTABLE functions and the parser read these. They get PostgreSQL's defaults, so
// that neither a reload nor a standby's configuration changes a key.
constexpr FixedSetting fixed_settings[] = {
    {"array_nulls", "on", [] { return Array_nulls; }},
    {"bytea_output", "hex", [] { return bytea_output == BYTEA_OUTPUT_HEX; }},
    {"extra_float_digits", "1", [] { return extra_float_digits > 0; }},
    {"IntervalStyle", "postgres", [] { return IntervalStyle == INTSTYLE_POSTGRES; }},
    {"quote_all_identifiers", "off", [] { return !quote_all_identifiers; }},
    {"standard_conforming_strings", "on", [] { return standard_conforming_strings; }},
    {"transform_null_equals", "off", [] { return !Transform_null_equals; }},
    {"xmlbinary", "base64", [] { return xmlbinary == XMLBINARY_BASE64; }},
    {"xmloption", "content", [] { return xmloption == XMLOPTION_CONTENT; }},
};

// A function that reads one of these should not be declared IMMUTABLE, but many are. Their
// authors expect the database's value.
class LocalSetting {
public:
    constexpr explicit LocalSetting(const char* name) : name(name) {}

    // Null if the connection has the database's value already.
    const char* value_to_restore() {
        if (setting_ == nullptr)
            setting_ = reinterpret_cast<config_string*>(find_setting(name));
        if (!is_connections_own(setting_->gen.source))
            return nullptr;
        const char* value =
            is_connections_own(setting_->gen.reset_source) ? configured() : setting_->reset_val;
        return value == nullptr || strcmp(value, *setting_->variable) == 0 ? nullptr : value;
    }

    const char* const name;

private:
    static bool is_connections_own(GucSource source) { return source > PGC_S_DATABASE; }

    // Each value in turn, as when a connection starts, since a DateStyle may give only one half.
    const char* configured() {
        if (configured_ != nullptr && read_at_ == PgReloadTime)
            return configured_;
        const int level = NewGUCNestLevel();
        // Only timezone_abbreviations has no boot value.
        for (const char* value : {setting_->boot_val != nullptr ? setting_->boot_val : "Default",
                                  configured_value(name), value_for_database(name)}) {
            if (value != nullptr)
                set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true,
                                  DEBUG1, false);
        }
        configured_ = MemoryContextStrdup(TopMemoryContext, *setting_->variable);
        read_at_ = PgReloadTime;
        AtEOXact_GUC(false, level);
        return configured_;
    }

    config_string* setting_ = nullptr;
    const char* configured_ = nullptr;
    TimestampTz read_at_ = 0;
};

LocalSetting local_settings[] = {
    LocalSetting("DateStyle"),
    LocalSetting("default_text_search_config"),
    LocalSetting("lc_monetary"),
    LocalSetting("lc_numeric"),
    LocalSetting("lc_time"),
    LocalSetting("TimeZone"),
    LocalSetting("timezone_abbreviations"),
};

}  // namespace

Sandbox::Sandbox(Oid role, bool runs_user_code) {
    for (const FixedSetting& setting : fixed_settings) {
        if (!setting.has_value())
            set(setting.name, setting.value);
    }
    if (runs_user_code) {
        for (LocalSetting& setting : local_settings) {
            if (const char* value = setting.value_to_restore())
                set(setting.name, value);
        }
        set("search_path", "pg_catalog, pg_temp");
    }
    GetUserIdAndSecContext(&caller_, &security_);
    SetUserIdAndSecContext(role, security_ | SECURITY_RESTRICTED_OPERATION);
}

void Sandbox::set(const char* name, const char* value) {
    if (settings_level_ == 0)
        settings_level_ = NewGUCNestLevel();
    set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
}

void Sandbox::leave() const {
    if (settings_level_ != 0)
        AtEOXact_GUC(false, settings_level_);
    SetUserIdAndSecContext(caller_, security_);
}

}  // namespace dnd::pg
