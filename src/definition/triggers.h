// An index as the catalog stores it: two triggers, so that dumps, renames and
// transactional DDL carry it along.
//
//   CREATE TRIGGER "!dndtree_N" AFTER INSERT OR UPDATE OR DELETE ON <table>
//       FOR EACH ROW EXECUTE FUNCTION dnd_capture();           -- ENABLE ALWAYS
//   CREATE TRIGGER "!dndtree_N_definition" AFTER UPDATE OF <source>, <target> [OR TRUNCATE]
//       ON <relation>
//       FOR EACH STATEMENT EXECUTE FUNCTION dnd_definition('two_edge', 'parallel_edges');
//
// A view has a capture trigger of the same name on each of its tables.
// Their names pair them, whatever N is, and the "!" makes capture fire before other triggers.
// Anyone may write such triggers by hand, so nothing about them is taken on trust.
#pragma once

#include "pg/locks.h"

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dnd {

// Which version of a catalog row we read.
struct RowVersion {
    static RowVersion of(HeapTuple tuple);

    // From the catalog itself: a copy in the syscache never shows that the row has been frozen,
    // and after 2 billion transactions its xmin would seem to lie in the future.
    static RowVersion read(Oid catalog, Oid index_on_oid, Oid object);

    // The first command that sees it, if this transaction wrote it. Otherwise 0.
    CommandId own_since() const { return is_own ? command + 1 : FirstCommandId; }

    TransactionId xmin = InvalidTransactionId;
    bool is_frozen = false;
    bool is_own = false;
    CommandId command = FirstCommandId;
};

struct Definition {
    Oid relation = InvalidOid;
    AttrNumber source = InvalidAttrNumber;
    AttrNumber target = InvalidAttrNumber;
    bool two_edge = false;
    bool parallel_edges = false;

    // The rest describe the trigger, once it is installed.
    Oid trigger = InvalidOid;
    std::string name;
    RowVersion version;
    bool is_well_formed = true;

    // Empty if the trigger has been renamed to something else.
    std::string capture_name() const;
};

struct CaptureTrigger {
    Oid oid;
    Oid table;
    Oid parent;  // the trigger that it is a partition's clone of
    std::string name;
    char firing;  // as in pg_trigger.tgenabled
    RowVersion version;
};

std::optional<Definition> find_definition(Oid relation);
std::vector<Definition> all_definitions();  // but for those of temporary relations

// Those that claim the capture trigger by their name, oldest first. Only the table and views
// that belong to its owner can do so.
std::vector<Definition> definitions_for(const CaptureTrigger& capture);

// Whether the view reads the table, and its owner has the rights of the table's.
bool may_claim(Oid view, Oid table);

// A capture trigger serves the oldest claim alone.
bool serves(const CaptureTrigger& capture, const Definition& definition);

// These find only triggers that fire for every row that is written.
std::optional<CaptureTrigger> find_capture(Oid table, const std::string& name);
std::optional<CaptureTrigger> find_capture(Oid trigger);
std::vector<CaptureTrigger> captures_on(Oid table);
std::vector<CaptureTrigger> captures_named(const std::string& name);    // without clones
std::vector<CaptureTrigger> captures_of(const Definition& definition);  // its claim is the oldest

// By any trigger in the database, but for those of temporary relations.
bool is_trigger_name_taken(const std::string& name);

inline constexpr std::string_view definition_suffix = "_definition";

// Empty if that is not the name of a definition.
std::string capture_name_of(const std::string& definition_name);

inline bool has_index_prefix(std::string_view trigger_name) {
    return trigger_name.starts_with("!dndtree_");
}

}  // namespace dnd
