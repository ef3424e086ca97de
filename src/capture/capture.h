// The row trigger: from a written row to this transaction's changes.
#pragma once

#include "definition/edge_source.h"

extern "C" {
#include <commands/trigger.h>
}

#include <memory>

namespace dnd {

// `function` keeps what one statement's rows have in common.
void capture_row(const TriggerData& trigger, FmgrInfo& function);

// The definition that a capture trigger on a whole table serves. Null if there is
// none that can be followed without waiting for a lock.
std::unique_ptr<EdgeSource> source_served_by(const CaptureTrigger& capture);

}  // namespace dnd
