#include "capture/own_changes.h"

#include "definition/layout.h"

#include <algorithm>

namespace dnd {

// Never destroyed: by the time of exit(), PostgreSQL has shut down around it.
OwnChanges& own_changes() {
    static auto* const changes = new OwnChanges();
    return *changes;
}

OwnChanges::ToIndex* OwnChanges::find(Oid capture) {
    const auto found = by_capture.find(capture);
    return found == by_capture.end() ? nullptr : &found->second;
}

void OwnChanges::observe(const Layout& layout) {
    for (const Oid leaf : layout.new_leaves)
        by_capture[layout.capture_of(leaf)].leaves[leaf].observe(
            pg::OpenRelation(leaf, NoLock).get());
}

Base OwnChanges::base_for(const Layout& layout) {
    observe(layout);
    Base base{.command = layout.own_since};
    for (const Oid capture : layout.captures) {
        if (const ToIndex* changes = find(capture))
            base.command =
                std::max(base.command, changes->buffer.complete_since(layout.edges.stamp));
    }
    for (const Oid leaf : layout.new_leaves) {
        const Base& truncation =
            find(layout.capture_of(leaf))->leaves.at(leaf).now().after_truncation;
        base.command = std::max(base.command, truncation.command);
        base.serial = std::max(base.serial, truncation.serial);
    }
    return base;
}

void OwnChanges::roll_back(SubTransactionId aborted) noexcept {
    for (auto& [capture, changes] : by_capture) {
        changes.buffer.roll_back(aborted);
        for (auto& [leaf, history] : changes.leaves)
            history.roll_back(aborted);
        if (changes.scan && changes.scan->nest_level >= GetCurrentTransactionNestLevel())
            changes.scan.reset();
    }
    ++graph_change_count;
}

void OwnChanges::clear() noexcept {
    by_capture.clear();
    are_final = false;
    ++graph_change_count;
}

}  // namespace dnd
