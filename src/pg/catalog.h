// Relations and catalog rows, held for the length of a scope.
#pragma once

#include "pg/error.h"

#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

namespace dnd::pg {

// Closing keeps the lock, as PostgreSQL does for users' relations.
class OpenRelation {
public:
    OpenRelation(Oid relation, LOCKMODE lock) : relation_(call(relation_open, relation, lock)) {}
    ~OpenRelation() {
        give_back([this] { relation_close(relation_, NoLock); });
    }
    OpenRelation(const OpenRelation&) = delete;
    OpenRelation& operator=(const OpenRelation&) = delete;

    Relation get() const { return relation_; }
    Relation operator->() const { return relation_; }

private:
    Relation relation_;
};

// A row of a system cache. It is false if there is none.
class CachedRow {
public:
    CachedRow(int cache, Oid key) : tuple_(call(SearchSysCache1, cache, ObjectIdGetDatum(key))) {}
    CachedRow(int cache, Oid relation, AttrNumber column)
        : tuple_(call(SearchSysCache2, cache, ObjectIdGetDatum(relation), Int16GetDatum(column))) {}
    ~CachedRow() {
        if (tuple_ != nullptr)
            give_back([this] { ReleaseSysCache(tuple_); });
    }
    CachedRow(const CachedRow&) = delete;
    CachedRow& operator=(const CachedRow&) = delete;

    explicit operator bool() const { return tuple_ != nullptr; }
    HeapTuple tuple() const { return tuple_; }

private:
    HeapTuple tuple_;
};

template <typename Form>
const Form& form_of(HeapTuple tuple) {
    return *reinterpret_cast<const Form*>(GETSTRUCT(tuple));
}

ScanKeyData oid_is(AttrNumber column, Oid value);
ScanKeyData name_is(AttrNumber column, const std::string& value);

class CatalogScan {
public:
    // Without an index the scan is sequential. Without a snapshot it sees the
    // latest catalog.
    CatalogScan(Oid catalog, Oid index, std::initializer_list<ScanKeyData> keys,
                Snapshot snapshot = nullptr);
    ~CatalogScan();
    CatalogScan(const CatalogScan&) = delete;
    CatalogScan& operator=(const CatalogScan&) = delete;

    HeapTuple next() { return call(systable_getnext, scan_); }
    TupleDesc descriptor() const { return RelationGetDescr(catalog_); }

private:
    Relation catalog_ = nullptr;
    SysScanDesc scan_ = nullptr;
};

// Makes a snapshot from `take` the active one.
class PushedSnapshot {
public:
    explicit PushedSnapshot(Snapshot (*take)())
        : snapshot_(call([=] {
              PushActiveSnapshot(take());
              return GetActiveSnapshot();
          })) {}
    ~PushedSnapshot() { give_back(PopActiveSnapshot); }
    PushedSnapshot(const PushedSnapshot&) = delete;
    PushedSnapshot& operator=(const PushedSnapshot&) = delete;

    Snapshot get() const { return snapshot_; }

private:
    Snapshot snapshot_;
};

// A copy of the relation's row in pg_class, which takes no lock on it. Nothing if it is gone.
std::optional<FormData_pg_class> class_row(Oid relation);

// How many triggers are running, one inside the other.
int trigger_depth();

// For messages: "links", with the quotes.
std::string quoted_name(Oid relation);

// For SQL: schema and name, quoted as needed.
std::string qualified_name(Oid relation);
std::string identifier(const std::string& name);

// For hints: SELECT function('links');
std::string call_on(const char* function, Oid relation);

// Runs a utility command. Its names must be qualified.
void execute(const std::string& command);

// Runs a query of one column that is never NULL.
std::vector<std::string> select_column(const char* query);

}  // namespace dnd::pg
