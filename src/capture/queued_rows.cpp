#include "capture/queued_rows.h"

#include "capture/firing.h"
#include "capture/own_changes.h"
#include "pg/write_counts.h"

extern "C" {
#include <commands/trigger.h>
}

#include <algorithm>

namespace dnd {

namespace {

// The leaves whose counts disagree, and by how much. Without counts, that may be any of them.
struct Backlog {
    explicit Backlog(const Layout& layout) : is_counted(pg::counts_writes()) {
        if (!is_counted) {
            nest_level = GetCurrentTransactionNestLevel();
            leaves.assign(layout.leaves.begin(), layout.leaves.end());
            return;
        }
        for (const auto& [table, written, its_level] : pg::write_counts()) {
            if (!layout.has_origin(table))
                continue;
            const OwnChanges::ToIndex* changes = own_changes().find(layout.capture_of(table));
            std::int64_t captured = 0;
            if (changes != nullptr && changes->leaves.contains(table))
                captured = changes->leaves.at(table).now().rows_captured;
            if (written != captured)
                leaves.push_back(table);
            rows += written - captured;
            nest_level = std::max(nest_level, its_level);
        }
    }

    bool is_counted;
    boost::container::small_vector<Oid, 8> leaves;
    std::int64_t rows = 0;
    int nest_level = 0;
};

// The statements that are firing triggers and may have some of the backlog in their queues.
// If there are none, the rows belong to statements that are still writing. A table's row triggers
// do not see the later rows of that table, so the leaves of `own_capture` do not count.
FiringWriters writers_behind(const Backlog& backlog, const Layout& layout, Oid own_capture) {
    FiringWriters all;
    for (const Oid leaf : backlog.leaves) {
        if (layout.capture_of(leaf) == own_capture)
            continue;
        OwnChanges::ToIndex& changes = own_changes().by_capture[layout.capture_of(leaf)];
        const FiringWriters its = firing_writers_of(leaf);
        if (its.number > changes.caught_up_with &&
            its.number > changes.leaves[leaf].now().caught_up_with)
            all.include(its);
    }
    return all;
}

void note_caught_up(const Layout& layout) {
    for (const Oid capture : layout.captures)
        own_changes().by_capture[capture].caught_up_with = latest_firing_statement();
}

void set_scan(const Layout& layout, const std::shared_ptr<QueuedRowsScan>& scan) {
    for (const Oid capture : layout.captures)
        own_changes().by_capture[capture].scan = scan;
}

// A STABLE function's snapshot is that of the writing statement, so a scan for it misses that
// statement's rows, which later commands see.
bool still_serves(const QueuedRowsScan& scan, CommandId command, const Backlog& backlog,
                  const FiringWriters& writers) {
    if (command < scan.base.command ||
        (command > scan.base.command && writers.command >= scan.base.command))
        return false;
    const bool saw_all_queued = backlog.rows == scan.rows_queued - scan.rows_delivered;
    const bool misses_only_unfinished_writes =
        scan.rows_delivered == 0 && writers.number <= scan.latest_statement;
    return backlog.is_counted && (saw_all_queued || misses_only_unfinished_writes);
}

// Whether the command, which is or was the current one, has written anything.
bool has_written(CommandId command) {
    if (IsInParallelMode())
        return true;
    pg::call(CommandCounterIncrement);  // does nothing otherwise
    return GetCurrentCommandId(false) != command;
}

}  // namespace

bool may_have_queued_rows(const Layout& layout) {
    return !Backlog(layout).leaves.empty();
}

std::optional<Base> base_with_queued_rows(const Layout& layout, Snapshot snapshot, Base usual) {
    if (pg::trigger_depth() == 0 || !TransactionIdIsValid(GetTopTransactionIdIfAny()))
        return std::nullopt;
    const Oid own_capture = capture_of_row_trigger(layout);
    if (OidIsValid(own_capture) && layout.captures.size() == 1)
        return std::nullopt;
    const Backlog backlog(layout);
    if (backlog.leaves.empty())
        note_caught_up(layout);
    const FiringWriters writers = writers_behind(backlog, layout, own_capture);
    if (writers.number == 0)
        return std::nullopt;

    std::shared_ptr<QueuedRowsScan> scan = own_changes().by_capture[layout.capture].scan;
    if (scan && usual.command <= scan->base.command && usual.serial < scan->base.serial &&
        still_serves(*scan, snapshot->curcid, backlog, writers))
        return scan->base;
    if (std::none_of(backlog.leaves.begin(), backlog.leaves.end(), AfterTriggerPendingOnRel)) {
        note_no_queued_rows(layout);
        return std::nullopt;
    }
    scan = std::make_shared<QueuedRowsScan>(QueuedRowsScan{.base = Base::fresh(snapshot->curcid),
                                                           .nest_level = backlog.nest_level,
                                                           .latest_statement = writers.number,
                                                           .rows_queued = backlog.rows});
    scan->base.holds_queued_rows = true;
    set_scan(layout, scan);
    return scan->base;
}

void note_no_queued_rows(const Layout& layout) {
    set_scan(layout, nullptr);
    note_caught_up(layout);
    for (const auto& [table, written, its_level] : pg::write_counts()) {
        if (!layout.has_origin(table))
            continue;
        LeafHistory& history = own_changes().by_capture[layout.capture_of(table)].leaves[table];
        history.observe(pg::OpenRelation(table, NoLock).get());
        history.edit().rows_captured = written;
    }
}

void note_rows_queued_before_loading() {
    note_statements_under_way();
    if (!IsTransactionState() || !TransactionIdIsValid(GetTopTransactionIdIfAny()))
        return;
    const CommandId current = GetCurrentCommandId(false);
    if (!pg::counts_writes())
        note_queued_elsewhere(InvalidOid, current);
    for (const pg::WriteCount& count : pg::write_counts()) {
        if (!AfterTriggerPendingOnRel(count.table))
            continue;
        const bool is_open = pg::OpenRelation(count.table, NoLock)->rd_refcnt > 1;
        const bool may_be_of_current =
            current == FirstCommandId || (is_open && has_written(current));
        note_queued_elsewhere(count.table, may_be_of_current ? current : current - 1);
    }
}

}  // namespace dnd
