// Creating and dropping the triggers that triggers.h describes.
#pragma once

#include "definition/triggers.h"
#include "pg/locks.h"

#include <string>
#include <vector>

namespace dnd {

// Creates what is missing of the triggers, and always rewrites the definition.
// `tables` need a capture trigger each, and `schema` holds the extension.
void install_triggers(Definition definition, const std::vector<Oid>& tables, Oid schema);

// Creates one of them, enabled ALWAYS.
void add_capture(Oid table, const std::string& name, Oid schema);

void drop_trigger(Oid trigger);

void enable_always(const CaptureTrigger& capture, bool with_partitions);

// Drops the definition, and the capture triggers unless another has an older claim.
void drop_triggers(const Definition& definition);

// Drops the capture triggers that a dropped definition or a replaced view leaves behind, if they
// are the current user's. With Wait::no, one on a table that is in use stays.
void drop_unclaimed_captures(const std::string& definition_name, pg::Wait wait);

}  // namespace dnd
