#include "pg/catalog.h"

extern "C" {
#include <executor/spi.h>
}

#include <algorithm>
#include <cstring>

namespace dnd::pg {

ScanKeyData oid_is(AttrNumber column, Oid value) {
    ScanKeyData key;
    call(ScanKeyInit, &key, column, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(value));
    return key;
}

ScanKeyData name_is(AttrNumber column, const std::string& value) {
    ScanKeyData key;
    call([&] {
        ScanKeyInit(&key, column, BTEqualStrategyNumber, F_NAMEEQ,
                    DirectFunctionCall1(namein, CStringGetDatum(value.c_str())));
    });
    return key;
}

CatalogScan::CatalogScan(Oid catalog, Oid index, std::initializer_list<ScanKeyData> keys,
                         Snapshot snapshot) {
    call([&] {
        ScanKeyData copies[INDEX_MAX_KEYS];  // systable_beginscan() writes to them
        std::copy(keys.begin(), keys.end(), copies);
        catalog_ = table_open(catalog, AccessShareLock);
        scan_ = systable_beginscan(catalog_, index, OidIsValid(index), snapshot,
                                   static_cast<int>(keys.size()), copies);
    });
}

CatalogScan::~CatalogScan() {
    give_back([this] {
        systable_endscan(scan_);
        table_close(catalog_, AccessShareLock);
    });
}

std::optional<FormData_pg_class> class_row(Oid relation) {
    const CachedRow row(RELOID, relation);
    if (!row)
        return std::nullopt;
    FormData_pg_class copy{};
    std::memcpy(&copy, GETSTRUCT(row.tuple()), CLASS_TUPLE_SIZE);
    return copy;
}

int trigger_depth() {
    FunctionCallInfoBaseData no_arguments{};
    return DatumGetInt32(pg_trigger_depth(&no_arguments));
}

std::string quoted_name(Oid relation) {
    const char* name = call(get_rel_name, relation);
    return name == nullptr ? "with OID " + std::to_string(relation) : '"' + std::string(name) + '"';
}

std::string qualified_name(Oid relation) {
    return call([&] {
        return quote_qualified_identifier(get_namespace_name(get_rel_namespace(relation)),
                                          get_rel_name(relation));
    });
}

std::string identifier(const std::string& name) {
    return call(quote_identifier, name.c_str());
}

std::string call_on(const char* function, Oid relation) {
    const char* literal = call([&] {
        const Datum name = DirectFunctionCall1(regclassout, ObjectIdGetDatum(relation));
        return quote_literal_cstr(DatumGetCString(name));
    });
    return std::string("SELECT ") + function + "(" + literal + ");";
}

void execute(const std::string& command) {
    call([&] {
        SPI_connect();
        if (SPI_execute(command.c_str(), false, 0) != SPI_OK_UTILITY)
            elog(ERROR, "could not execute: %s", command.c_str());
        SPI_finish();
    });
}

std::vector<std::string> select_column(const char* query) {
    std::vector<std::string> values;
    call([&] {
        SPI_connect();
        if (SPI_execute(query, false, 0) != SPI_OK_SELECT)
            elog(ERROR, "could not execute: %s", query);
        for (uint64 i = 0; i < SPI_processed; ++i)
            values.emplace_back(SPI_getvalue(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, 1));
        SPI_finish();
    });
    return values;
}

}  // namespace dnd::pg
