// An index as the catalog stores it: two triggers, so that dumps, renames and
// transactional DDL carry it along.
//
//   CREATE TRIGGER "!dndtree_N" AFTER INSERT OR UPDATE OR DELETE ON <table>
//       FOR EACH ROW EXECUTE FUNCTION dnd_capture();           -- ENABLE ALWAYS
//   CREATE TRIGGER "!dndtree_N_definition" AFTER UPDATE OF <source>, <target> ON <relation>
//       FOR EACH STATEMENT EXECUTE FUNCTION dnd_definition('two_edge', 'parallel_edges');
//
// Their names pair them, and the "!" makes capture fire before other triggers.
// Anyone may write such triggers by hand, so nothing about them is taken on trust.
#pragma once

#include "pg/headers.h"

#include <optional>
#include <string>
#include <vector>

namespace dnd {

// Which version of a catalog row we read.
struct RowVersion {
    static RowVersion of(HeapTuple tuple);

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
std::vector<Definition> all_definitions();

// Those that claim the capture trigger, oldest first.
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
void drop_unclaimed_captures(const std::string& definition_name);

}  // namespace dnd
