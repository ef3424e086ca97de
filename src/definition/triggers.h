// An index as the catalog stores it: two triggers, so that dumps, renames and
// transactional DDL carry it along.
//
//   CREATE TRIGGER "!dndtree_N" AFTER INSERT OR UPDATE OR DELETE ON <table>
//       FOR EACH ROW EXECUTE FUNCTION dnd_capture();           -- ENABLE ALWAYS
//   CREATE TRIGGER "!dndtree_N_definition" AFTER UPDATE OF <source>, <target> ON <relation>
//       FOR EACH STATEMENT EXECUTE FUNCTION dnd_definition('two_edge', 'parallel_edges');
//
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

// A capture trigger serves the oldest claim alone.
bool serves(const CaptureTrigger& capture, const Definition& definition);

// These find only triggers that fire for every row that is written.
std::optional<CaptureTrigger> find_capture(Oid table, const std::string& name);
std::optional<CaptureTrigger> find_capture(Oid trigger);
std::vector<CaptureTrigger> captures_on(Oid table);
std::vector<CaptureTrigger> captures_named(const std::string& name);    // without clones
std::vector<CaptureTrigger> captures_of(const Definition& definition);  // its claim is the oldest

// Creates what is missing of both triggers, and always rewrites the definition.
// `schema` holds the extension.
void install_triggers(Definition definition, Oid table, Oid schema);

void enable_always(const CaptureTrigger& capture, bool with_partitions);

// Drops the definition, and the capture trigger unless another has an older claim.
void drop_triggers(const Definition& definition);

// Drops the capture triggers that a dropped definition leaves behind, if they are the current
// user's. With Wait::no, one on a table that is in use stays.
void drop_unclaimed_captures(const std::string& definition_name, pg::Wait wait);

inline bool has_index_prefix(std::string_view trigger_name) {
    return trigger_name.starts_with("!dndtree_");
}

}  // namespace dnd
