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
            leaves.assign(layout.leaves.begin(), layout.leaves.end());
            return;
        }
        for (const auto& [table, written] : pg::write_counts()) {
            if (!layout.has_origin(table))
                continue;
            const OwnChanges::ToIndex* changes = own_changes().find(layout.capture_of(table));
            std::int64_t captured = 0;
            if (changes != nullptr && changes->leaves.contains(table))
                captured = changes->leaves.at(table).now().rows_captured;
            if (written != captured)
                leaves.push_back(table);
            rows += written - captured;
        }
    }

    bool is_counted;
    boost::container::small_vector<Oid, 8> leaves;
    std::int64_t rows = 0;
};

// The latest statement that is firing triggers and may have some of the backlog in its queue.
// If there is none, the rows belong to statements that are still writing. A table's row triggers
// do not see the later rows of that table, so the leaves of `own_capture` do not count.
std::uint64_t latest_statement_behind(const Backlog& backlog, const Layout& layout,
                                      Oid own_capture) {
    std::uint64_t latest = 0;
    for (const Oid leaf : backlog.leaves) {
        if (layout.capture_of(leaf) == own_capture)
            continue;
        OwnChanges::ToIndex& changes = own_changes().by_capture[layout.capture_of(leaf)];
        const std::uint64_t writer = latest_firing_writer_of(leaf);
        if (writer > changes.caught_up_with && writer > changes.leaves[leaf].now().caught_up_with)
            latest = std::max(latest, writer);
    }
    return latest;
}

void note_caught_up(const Layout& layout) {
    for (const Oid capture : layout.captures)
        own_changes().by_capture[capture].caught_up_with = latest_firing_statement();
}

void set_scan(const Layout& layout, const std::shared_ptr<QueuedRowsScan>& scan) {
    for (const Oid capture : layout.captures)
        own_changes().by_capture[capture].scan = scan;
}

bool still_serves(const QueuedRowsScan& scan, CommandId command, const Backlog& backlog,
                  std::uint64_t latest_statement) {
    if (scan.serves_later_commands ? command < scan.base.command : command != scan.base.command)
        return false;
    const bool saw_all_queued = backlog.rows == scan.rows_queued - scan.rows_delivered;
    const bool misses_only_unfinished_writes =
        scan.rows_delivered == 0 && latest_statement <= scan.latest_statement;
    return backlog.is_counted && (saw_all_queued || misses_only_unfinished_writes);
}

// A STABLE function's snapshot may be that of a command which has written rows itself.
bool sees_all_own_rows(Snapshot snapshot) {
    if (IsInParallelMode())
        return false;
    pg::call(CommandCounterIncrement);  // does nothing unless the current command has written
    return snapshot->curcid == GetCurrentCommandId(false);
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
    const std::uint64_t latest_statement = latest_statement_behind(backlog, layout, own_capture);
    if (latest_statement == 0)
        return std::nullopt;

    std::shared_ptr<QueuedRowsScan> scan = own_changes().by_capture[layout.capture].scan;
    if (scan && usual.command <= scan->base.command && usual.serial < scan->base.serial &&
        still_serves(*scan, snapshot->curcid, backlog, latest_statement))
        return scan->base;
    if (std::none_of(backlog.leaves.begin(), backlog.leaves.end(), AfterTriggerPendingOnRel)) {
        note_no_queued_rows(layout);
        return std::nullopt;
    }
    scan = std::make_shared<QueuedRowsScan>(
        QueuedRowsScan{.base = Base::fresh(snapshot->curcid),
                       .subtransaction = GetCurrentSubTransactionId(),
                       .latest_statement = latest_statement,
                       .serves_later_commands = sees_all_own_rows(snapshot),
                       .rows_queued = backlog.rows});
    scan->base.holds_queued_rows = true;
    set_scan(layout, scan);
    return scan->base;
}

void note_no_queued_rows(const Layout& layout) {
    set_scan(layout, nullptr);
    note_caught_up(layout);
    for (const auto& [table, written] : pg::write_counts()) {
        if (!layout.has_origin(table))
            continue;
        LeafHistory& history = own_changes().by_capture[layout.capture_of(table)].leaves[table];
        history.observe(pg::OpenRelation(table, NoLock).get());
        history.edit().rows_captured = written;
    }
}

void note_rows_queued_before_loading() {
    if (!IsTransactionState() || !TransactionIdIsValid(GetTopTransactionIdIfAny()))
        return;
    if (!pg::counts_writes())
        note_queued_elsewhere(InvalidOid);
    for (const pg::WriteCount& count : pg::write_counts()) {
        if (AfterTriggerPendingOnRel(count.table))
            note_queued_elsewhere(count.table);
    }
}

}  // namespace dnd
