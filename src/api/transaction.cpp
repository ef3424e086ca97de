#include "api/transaction.h"

#include "capture/firing.h"
#include "capture/own_changes.h"
#include "capture/serializable.h"
#include "definition/extension_objects.h"
#include "index/index.h"
#include "log/bookmarks.h"
#include "pg/catalog.h"
#include "worker/images.h"
#include "worker/upkeep.h"

extern "C" {
#include <catalog/objectaccess.h>
}

#include <algorithm>
#include <vector>

namespace dnd::api {

namespace {

bool may_have_dropped = false;  // an index
bool has_dropped_relation = false;
object_access_hook_type next_access_hook = nullptr;

// Visits each partition that we wrote to, unless it was dropped or the write was rolled
// back. A rollback releases the lock, so someone else may hold it by now.
template <typename Visit>
void each_leaf(const OwnChanges::ToIndex& changes, Visit visit) {
    for (const auto& [leaf, history] : changes.leaves) {
        if (pg::call(ConditionalLockRelationOid, leaf, RowExclusiveLock) &&
            pg::CachedRow(RELOID, leaf))
            visit(pg::OpenRelation(leaf, NoLock).get());
    }
}

// A row that changed no edge of a view needs no record, provided that the view stays as it is
// until we have committed. No lock keeps a function from being replaced, and a prepared
// transaction would hold its lock for too long.
bool has_nothing_to_log(const OwnChanges::ToIndex& changes, bool preparing) {
    if (changes.buffer.is_empty())
        return true;
    const EdgeSource* edges = changes.route ? changes.route->edges.get() : nullptr;
    return !preparing && edges != nullptr && !edges->runs_user_code &&
           changes.buffer.has_only_stamp(edges->stamp) &&
           pg::call(ConditionalLockRelationOid, edges->definition.relation, RowExclusiveLock) &&
           !changes.route->is_stale();
}

void log_changes(LogWriter& log, Oid capture, const OwnChanges::ToIndex& changes,
                 const Layout* published, bool preparing) {
    const pg::PushedSnapshot snapshot(GetTransactionSnapshot);  // heap_insert() expects one

    // A crash empties an unlogged table, but lets a prepared transaction commit later.
    bool may_vanish = false;
    if (preparing)
        each_leaf(changes, [&](Relation leaf) { may_vanish |= !RelationIsPermanent(leaf); });

    // A graph that is published on commit holds the changes already. The empty record is for
    // serializable readers.
    std::uint64_t weight = 0;
    if (published != nullptr)
        weight = LogWriter::Record(log, capture, published->edges.stamp).finish();
    else if (may_vanish)
        weight = LogWriter::Record(log, capture, unknown_changes).finish();
    else
        weight = changes.buffer.write(log, capture);

    if (IsolationIsSerializable())
        each_leaf(changes, note_serializable_write);
    consider_upkeep(log, capture, weight, !preparing);
}

void before_end(bool preparing) {
    OwnChanges& own = own_changes();
    own.are_final = true;

    std::vector<std::shared_ptr<const Layout>> published;
    for (Index* index : Index::in_use()) {
        if (auto layout = preparing ? nullptr : index->complete_for_commit())
            published.push_back(std::move(layout));
    }

    const Oid log_table = own.by_capture.empty() ? InvalidOid : find_log_table();
    for (const auto& [capture, changes] : own.by_capture) {
        // Without a log, either the extension is gone or the changes must not commit.
        if (has_nothing_to_log(changes, preparing) ||
            (!OidIsValid(log_table) && !find_capture(capture)))
            continue;
        LogWriter log(OidIsValid(log_table) ? log_table : require_log_table());
        const auto built =
            std::find_if(published.begin(), published.end(),
                         [id = capture](const auto& layout) { return layout->has_capture(id); });
        log_changes(log, capture, changes, built == published.end() ? nullptr : built->get(),
                    preparing);
    }

    if (may_have_dropped && !preparing) {
        sweep_dropped_indexes(true);
        remove_images_of_dropped_indexes();
    }
    if ((may_have_dropped || has_dropped_relation) && !preparing)
        remove_useless_bookmarks();
}

void after_end(bool committed) noexcept {
    Index::end_transaction(committed);
    own_changes().clear();
    forget_firing_statements(TopSubTransactionId);
    may_have_dropped = has_dropped_relation = false;
}

void on_transaction_event(XactEvent event, void* /*argument*/) {
    switch (event) {
        case XACT_EVENT_PRE_COMMIT:
        case XACT_EVENT_PRE_PREPARE:
            pg::boundary([=] { before_end(event == XACT_EVENT_PRE_PREPARE); });
            break;
        case XACT_EVENT_PARALLEL_PRE_COMMIT:
            break;
        case XACT_EVENT_COMMIT:
        case XACT_EVENT_PARALLEL_COMMIT:
        case XACT_EVENT_ABORT:
        case XACT_EVENT_PARALLEL_ABORT:
        case XACT_EVENT_PREPARE:
            after_end(event == XACT_EVENT_COMMIT);
            break;
    }
}

void doubt_layouts() noexcept {
    for (Index* index : Index::in_use())
        index->doubt_layout();
}

void on_subtransaction_event(SubXactEvent event, SubTransactionId subtransaction,
                             SubTransactionId /*parent*/, void* /*argument*/) {
    if (event != SUBXACT_EVENT_ABORT_SUB)
        return;
    own_changes().roll_back(subtransaction);
    forget_firing_statements(subtransaction);
    doubt_layouts();
}

// TRUNCATE may empty a table without starting a new command, so the snapshot does not show it.
void on_object_access(ObjectAccessType access, Oid catalog, Oid object, int part, void* argument) {
    if (next_access_hook != nullptr)
        next_access_hook(access, catalog, object, part, argument);
    if (access == OAT_TRUNCATE) {
        ++graph_change_count;
        doubt_layouts();
    }
    has_dropped_relation |= access == OAT_DROP && catalog == RelationRelationId;
}

}  // namespace

void register_transaction_callbacks() {
    own_changes();
    pg::call(RegisterXactCallback, on_transaction_event, nullptr);
    pg::call(RegisterSubXactCallback, on_subtransaction_event, nullptr);
    next_access_hook = std::exchange(object_access_hook, on_object_access);
}

void expect_drops() {
    may_have_dropped = true;
}

}  // namespace dnd::api
