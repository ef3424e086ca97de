#include "index/index.h"

#include "capture/own_changes.h"
#include "capture/queued_rows.h"
#include "capture/serializable.h"
#include "index/dsm_memory.h"
#include "index/engine_errors.h"
#include "index/image.h"
#include "index/table_scan.h"
#include "log/log_reader.h"
#include "pg/advisory_lock.h"
#include "pg/background_worker.h"
#include "pg/catalog.h"

extern "C" {
#include <tcop/pquery.h>
}

#include <algorithm>
#include <tuple>
#include <unordered_map>

namespace dnd {

namespace {

// A statement and those that its functions run each need their own.
constexpr std::size_t graphs_kept = 4;

// Never destroyed: by the time of exit(), shared memory is gone.
auto& indexes = *new std::unordered_map<Oid, Index>();
auto& indexes_in_use = *new std::vector<Index*>();
Index* last_used = nullptr;

// Nothing on a standby tells of new changes, so a worker looks for them. See worker/follow.cpp.
void keep_following(const SlotHandle& slot) {
    constexpr TimestampTz longest_absence = 10 * USECS_PER_SEC;
    if (!RecoveryInProgress())
        return;
    std::atomic<TimestampTz>& last_followed = slot.get()->last_followed;
    const TimestampTz now = GetCurrentStatementStartTimestamp();
    TimestampTz seen = last_followed;
    if (now - seen > longest_absence && last_followed.compare_exchange_strong(seen, now))
        pg::start_worker("dndtree follower", "dndtree_follower_main", {});
}

}  // namespace

// A view's functions run in the middle of our work, and must not start more of it.
class Index::Busy {
public:
    explicit Busy(Index& index) : index_(index) {
        if (std::exchange(index.is_busy_, true))
            throw pg::Error(ERRCODE_FEATURE_NOT_SUPPORTED,
                            "cannot use the dndtree index on " + pg::quoted_name(index.relation_) +
                                " from its own expressions",
                            {}, "Take the call out of the view's functions.");
    }
    ~Busy() { index_.is_busy_ = false; }
    Busy(const Busy&) = delete;
    Busy& operator=(const Busy&) = delete;

private:
    Index& index_;
};

struct Index::Target {
    Snapshot snapshot;
    Horizon horizon;
    CommandId command;
    Base base;
    bool is_private;  // the transaction has changed the index behind its triggers
    bool follows_log;
    OwnBuffers buffers;

    bool is_met_by(const SnapshotGraph& held) const {
        return held.horizon == horizon && buffers.is_current(held.own, command);
    }
};

Index& Index::of(Oid relation) {
    if (last_used == nullptr || last_used->relation_ != relation)
        last_used = &indexes.try_emplace(relation, relation).first->second;
    Index& index = *last_used;
    if (!index.is_in_use_) {
        indexes_in_use.push_back(&index);
        index.is_in_use_ = true;
    }
    return index;
}

const std::vector<Index*>& Index::in_use() {
    return indexes_in_use;
}

void Index::refresh_layout(pg::Wait wait) {
    doubt_layout();
    if (!layout_ || !layout_->revalidate(wait)) {
        layout_.reset();
        reached_.reset();
        layout_ = std::make_shared<const Layout>(relation_, wait);
    }
    has_all_locks_ = true;
}

// Takes time for the transactions since the last check, and not for the partitions.
bool Index::layout_still_reaches(Snapshot snapshot, pg::Wait wait) {
    if (!layout_ || layout_->partitions.empty() || !layout_->new_leaves.empty() || !reached_)
        return false;
    Horizon horizon(snapshot);
    if (!horizon.includes(*reached_) ||
        !have_sent_invalidations(*reached_, horizon, layout_->partitions.size()) ||
        !layout_->revalidate_without_partitions(wait))
        return false;
    reached_ = std::move(horizon);
    return true;
}

// TRUNCATE must not come between two statements that share a snapshot, so those lock all
// partitions.
std::shared_ptr<const Layout> Index::layout(Snapshot snapshot, Use use, pg::Wait wait) {
    const Busy busy(*this);
    const bool is_in_cursor = ActivePortal != nullptr && ActivePortal->name[0] != '\0';
    const bool lacks_locks =
        !has_all_locks_ && (use == Use::scan || IsolationUsesXactSnapshot() || is_in_cursor);
    const std::pair statement(GetCurrentStatementStartTimestamp(), SnapshotKey(snapshot));
    if (lacks_locks || (statement != layout_checked_for_ && !layout_still_reaches(snapshot, wait)))
        refresh_layout(wait);
    unlocked_.check(*layout_, snapshot);
    layout_checked_for_ = statement;
    return layout_;
}

bool Index::log_reaches(Snapshot snapshot, const Horizon& horizon) {
    if (reached_ == horizon)
        return true;
    if (!layout_->log_reaches(snapshot))
        return false;
    reached_ = horizon;
    return true;
}

// Graphs only move forward. One that is ahead stays where it is, for the statement
// that took it there will ask again.
Index::Held Index::take_nearest(const Target& target) {
    // The log does not lead from there to the later snapshot that a foreign key's action takes.
    const bool may_predate_own_ddl = target.is_private && IsolationUsesXactSnapshot();
    const auto rank = [&](const Held& held) {
        const bool fits = held->layout->fingerprint == layout_->fingerprint &&
                          held->own.base() == target.base && held->own.frontier() <= target.command;
        const bool is_exact = fits && target.is_met_by(*held);
        const bool can_move = fits && held.use_count() == 1 &&
                              (held->horizon == target.horizon ||
                               (held->follows_log && target.follows_log &&
                                target.horizon.includes(held->horizon) && !may_predate_own_ddl));
        return std::tuple(is_exact || can_move, is_exact, held->own.frontier(), held->horizon.xmax);
    };
    auto chosen = std::max_element(graphs_.begin(), graphs_.end(),
                                   [&](const Held& a, const Held& b) { return rank(a) < rank(b); });
    if (chosen != graphs_.end() && std::get<0>(rank(*chosen))) {
        Held held = std::move(*chosen);
        graphs_.erase(chosen);
        return held;
    }
    chosen = std::find_if(graphs_.begin(), graphs_.end(),
                          [](const Held& held) { return held.use_count() == 1; });
    if (graphs_.size() >= graphs_kept && chosen != graphs_.end()) {
        ++graph_change_count;
        graphs_.erase(chosen);
    }
    return nullptr;
}

// Changes commute, so other transactions' can go on top of our own.
bool Index::move(SnapshotGraph& held, const Target& target) {
    graph::Batch batch(layout_->edges.key_kind());
    if (held.horizon != target.horizon) {
        // With nothing of ours to lose, the shared version is the better start.
        if (!target.is_private && held.own.frontier() == FirstCommandId)
            return false;
        if (!LogReader(layout_->log).read(*layout_, held.horizon, target.horizon, batch))
            return false;
        // Ours are fewer to apply again, and someone else applies theirs anyway.
        if (!target.is_private && batch.size() > held.own_changes)
            return false;
        held.horizon = target.horizon;
        slot_->statistics().changes_applied += batch.size();
    }
    const std::uint64_t others_changes = batch.size();
    if (!target.buffers.advance(held.own, target.command, *layout_, batch))
        return false;
    held.own_changes += batch.size() - others_changes;
    if (batch.size() > 0)
        batch.apply_to(held.graph);
    return true;
}

bool Index::start_over(SnapshotGraph& held, const Target& target, bool may_build, pg::Wait wait) {
    if (held.layout != layout_)
        held.layout = layout_;
    held.horizon = target.horizon;
    held.own = OwnBuffers::Cursor(target.base, target.buffers);
    held.own_changes = 0;
    held.follows_log = target.follows_log;
    held.publish_on_commit = false;
    SharedVersion shared(*layout_, *slot_, known_current_);
    const bool can_share = target.follows_log && !target.is_private;
    if (!may_build)
        return can_share && shared.load(held.graph, target.horizon, wait) && move(held, target);

    if (can_share) {
        shared.load_or_build(held.graph, target.horizon, target.snapshot);
    } else if (target.is_private ||
               !shared.load_from_before_partitions(held.graph, target.snapshot)) {
        held.graph->release();
        held.graph = build_from_table(*layout_, *slot_, target.snapshot, target.base.command);
    }
    return move(held, target);
}

bool Index::find_slot(bool may_add) {
    if (slot_)
        return true;
    slot_ = may_add ? SlotHandle::find_or_add(relation_, last_slot_)
                    : SlotHandle::find(relation_, last_slot_);
    if (slot_ && std::exchange(last_slot_, slot_->get()) != slot_->get())
        spare_.reset();
    return slot_.has_value();
}

Index::Held Index::take_spare() {
    Held held = spare_ ? std::move(spare_) : std::make_shared<SnapshotGraph>();
    if (!held->graph)
        held->graph = std::make_unique<graph::Graph>(slot_->chain());
    return held;
}

Index::Held Index::resolve(Snapshot snapshot, bool may_build, pg::Wait wait) {
    const Busy busy(*this);
    if (!find_slot(may_build))
        return nullptr;
    if (wait == pg::Wait::yes)
        keep_following(*slot_);

    Base base = own_changes().base_for(*layout_);
    base = base_with_queued_rows(*layout_, snapshot, base).value_or(base);
    const bool is_private = base.command != FirstCommandId;
    base.command = std::min(base.command, snapshot->curcid);
    const Horizon horizon(snapshot);
    const Target target{.snapshot = snapshot,
                        .horizon = horizon,
                        .command = snapshot->curcid,
                        .base = base,
                        .is_private = is_private,
                        .follows_log = log_reaches(snapshot, horizon),
                        .buffers = OwnBuffers(*layout_)};

    // While it is out of the list, an error destroys the graph and frees its pages.
    graphs_.reserve(graphs_.size() + 1);
    Held held = take_nearest(target);
    if (!held || !target.is_met_by(*held)) {
        ++graph_change_count;
        const bool has_moved = held && move(*held, target);
        if (!held)
            held = take_spare();
        if (!has_moved && !start_over(*held, target, may_build, wait))
            return nullptr;
    }
    graphs_.push_back(held);
    return held;
}

void Index::note_read(Snapshot snapshot) {
    if (IsolationIsSerializable() && predicate_locked_ != layout_->fingerprint) {
        note_serializable_read(*layout_, snapshot);
        predicate_locked_ = layout_->fingerprint;
    }
}

std::shared_ptr<SnapshotGraph> Index::graph_for(Snapshot snapshot) {
    note_read(snapshot);
    Held held =
        translate_engine_errors(relation_, [&] { return resolve(snapshot, has_all_locks_); });
    // A rollback to a savepoint releases locks, but leaves an older cursor open.
    if (held && !layout_->partitions.empty() && (!has_all_locks_ || IsSubTransaction()))
        unlocked_.add(layout_, held->horizon);
    return held;
}

std::shared_ptr<SnapshotGraph> Index::loaded_graph_for(Snapshot snapshot) {
    try {
        return resolve(snapshot, false, pg::Wait::no);
    } catch (const store::OutOfPages&) {
        return nullptr;
    }
}

void Index::look_at_recent_graph(Snapshot snapshot,
                                 const std::function<void(const graph::Graph&)>& visit) {
    const Busy busy(*this);
    if (!find_slot(false))
        return;
    Held held = take_spare();
    SharedVersion shared(*layout_, *slot_, known_current_);
    const Horizon horizon(snapshot);
    try {
        const bool may_advance =
            layout_->own_since == FirstCommandId && log_reaches(snapshot, horizon);
        if (may_advance ? shared.load_at_least(held->graph, horizon)
                        : shared.attach_current(*held->graph).has_value())
            visit(*held->graph);
    } catch (const store::OutOfPages&) {  // NOLINT(bugprone-empty-catch): the execution reports it
    }
    held->graph->release();
    spare_ = std::move(held);
}

void Index::let_go(std::shared_ptr<SnapshotGraph> held) {
    if (held.use_count() > 2 || held->own.frontier() != FirstCommandId || !held->follows_log)
        return;
    ++graph_change_count;
    std::erase(graphs_, held);
    held->graph->release();
    spare_ = std::move(held);
}

void Index::build_for_commit() {
    // An older snapshot may miss writers that finished while we waited for the lock.
    const pg::PushedSnapshot latest(GetLatestSnapshot);
    doubt_layout();
    note_no_queued_rows(*layout(latest.get(), Use::scan));
    translate_engine_errors(relation_, [&] {
        return resolve(latest.get(), true);
    })->publish_on_commit = true;
}

std::shared_ptr<const Layout> Index::complete_for_commit() {
    const auto found = std::find_if(graphs_.rbegin(), graphs_.rend(),
                                    [](const Held& held) { return held->publish_on_commit; });
    if (found == graphs_.rend())
        return nullptr;
    const Held built = *found;
    for (const Held& held : graphs_)
        held->publish_on_commit = false;
    try {
        const pg::PushedSnapshot snapshot(GetTransactionSnapshot);
        const Busy busy(*this);
        if (!pg::CachedRow(RELOID, relation_))
            return nullptr;
        refresh_layout(pg::Wait::no);
        const Base base = own_changes().base_for(*layout_);
        const Target everything{.snapshot = snapshot.get(),
                                .horizon = built->horizon,
                                .command = InvalidCommandId,
                                .base = base,
                                .is_private = true,
                                .follows_log = true,
                                .buffers = OwnBuffers(*layout_)};
        if (built->layout->fingerprint != layout_->fingerprint || built->own.base() != base ||
            !built->follows_log ||
            !translate_engine_errors(relation_, [&] { return move(*built, everything); }))
            return nullptr;
    } catch (const pg::Error&) {
        return nullptr;  // the first query will build, or report it
    }
    // Readers that see the commit a moment before the graph is published then wait for it.
    pg::try_lock(pg::LockPurpose::build, layout_->capture);
    built->publish_on_commit = true;
    if (deserves_image(*layout_, slot_->chain().bytes()))
        request_image_upkeep(relation_);
    return layout_;
}

// After a commit. A fork that holds all of the transaction's changes is what the next
// reader would otherwise make from the log.
void Index::publish_after_commit(SnapshotGraph& held) {
    const SharedVersion shared(*held.layout, *slot_, known_current_);
    if (held.publish_on_commit) {
        shared.publish(*held.graph, held.horizon, slot_->chain().current_serial());
        return;
    }
    const store::Serial base = held.graph->fork().base();
    if (!held.follows_log || base != slot_->chain().current_serial() || base == store::Serial::none)
        return;
    if (!OwnBuffers(*held.layout).is_current(held.own, InvalidCommandId) ||
        !held.horizon.add(U64FromFullTransactionId(GetTopFullTransactionIdIfAny())))
        return;
    ApplyTurn turn(*slot_);
    if (!turn.try_to_take() || turn.first_request() ||
        !shared.publish(*held.graph, held.horizon, base, held.own_changes))
        return;
    slot_->statistics().changes_applied += held.own_changes;
    if (held.layout == layout_)
        reached_ = held.horizon;
}

void Index::release(bool committed) noexcept {
    for (Held& held : graphs_) {
        if (committed && (held->publish_on_commit || held->own_changes > 0))
            pg::quietly([&] { publish_after_commit(*held); });
        held->graph->release();
        if (held.use_count() == 1)
            spare_ = std::move(held);
        else
            held->graph.reset();  // a set-returning function that will not be called again has it
    }
    graphs_.clear();
    slot_.reset();
    is_in_use_ = false;
    doubt_layout();
    predicate_locked_ = 0;
    unlocked_ = {};
    if (layout_ && layout_->own_since != FirstCommandId)
        layout_.reset();
}

void Index::end_transaction(bool committed) noexcept {
    if (indexes_in_use.empty())
        return;
    for (Index* index : indexes_in_use)
        index->release(committed);
    indexes_in_use.clear();

    // Forget stale cache entries, or dropped relations would pile up.
    constexpr std::size_t few = 16;
    if (indexes.size() <= few)
        return;
    last_used = nullptr;
    std::erase_if(indexes, [](const auto& entry) {
        return !entry.second.layout_ || entry.second.layout_->is_stale();
    });
}

}  // namespace dnd
