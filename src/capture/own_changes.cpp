#include "capture/own_changes.h"

#include "definition/layout.h"

#include <algorithm>

namespace dnd {

// Never destroyed: by the time of exit(), PostgreSQL has shut down around it.
OwnChanges& own_changes() {
    static auto* const changes = new OwnChanges();
    return *changes;
}

ChangeBuffer* OwnChanges::find(Oid capture) {
    const auto found = by_capture.find(capture);
    return found == by_capture.end() ? nullptr : &found->second.buffer;
}

void OwnChanges::note_truncation(Oid table) {
    truncations_.push_back(
        {table, pg::call(GetCurrentCommandId, true), GetCurrentSubTransactionId()});
    ++graph_change_count;
}

CommandId OwnChanges::base_for(const Layout& layout) {
    CommandId base = layout.own_since;
    if (const ChangeBuffer* buffer = find(layout.capture))
        base = std::max(base, buffer->complete_since(layout.edges.stamp));
    const auto latest = std::find_if(truncations_.rbegin(), truncations_.rend(),
                                     [&](const auto& t) { return layout.has_origin(t.table); });
    return latest == truncations_.rend() ? base : std::max(base, latest->command + 1);
}

void OwnChanges::roll_back(SubTransactionId aborted) noexcept {
    for (auto& [capture, changes] : by_capture)
        changes.buffer.roll_back(aborted);
    while (!truncations_.empty() && truncations_.back().subtransaction >= aborted)
        truncations_.pop_back();
    ++graph_change_count;
}

void OwnChanges::clear() noexcept {
    by_capture.clear();
    truncations_.clear();
    are_final = false;
    ++graph_change_count;
}

}  // namespace dnd
