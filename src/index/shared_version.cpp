#include "index/shared_version.h"

#include "index/background_build.h"
#include "index/dsm_memory.h"
#include "index/image.h"
#include "index/partitions.h"
#include "index/table_scan.h"
#include "pg/subtransaction.h"

#include <limits>

namespace dnd {

namespace {

// A reader that has its answer still serves newer waiters, since its caches are warm. These keep
// that from delaying it much.
constexpr unsigned most_waiters_served_after = 32;
constexpr std::uint64_t most_changes_for_another = 256;

std::size_t most_kept_bytes() {
    constexpr std::size_t enough = std::size_t{64} << 20;
    return std::min(enough, max_memory_bytes() / 8);
}

// A version's note is its fingerprint, xmax and running transactions.
std::optional<Horizon> horizon_if_of(graph::Graph& graph, std::uint64_t fingerprint) {
    if (graph.fork().base() == store::Serial::none)
        return std::nullopt;
    graph::Graph::Note note;
    graph.read_note(note);
    if (note[0] != fingerprint)
        return std::nullopt;
    return Horizon(note[1], {note.data() + 2, note.size() - 2});
}

}  // namespace

bool SharedVersion::publish(graph::Graph& graph, const Horizon& horizon, store::Serial expected,
                            std::uint64_t changes) const {
    graph::Graph::Note note{layout_.fingerprint, horizon.xmax};
    note.insert(note.end(), horizon.running.begin(), horizon.running.end());
    const std::size_t kept = slot_.get()->kept.bytes_allowed(GetCurrentStatementStartTimestamp());
    if (!graph.publish(expected, {note.data(), note.size()}, horizon.rank(), kept))
        return false;
    ++slot_.statistics().versions_published;
    slot_.statistics().changes_published += changes;
    return true;
}

std::optional<Horizon> SharedVersion::horizon_of(graph::Graph& graph) const {
    return horizon_if_of(graph, layout_.fingerprint);
}

std::optional<Horizon> SharedVersion::attach_current(graph::Graph& graph) {
    graph.attach();
    seen_ = graph.fork().base();
    return horizon_of(graph);
}

std::optional<Horizon> SharedVersion::attach_with_other_partitions(graph::Graph& graph) {
    if (attach_current(graph))
        return std::nullopt;
    return horizon_if_of(graph, layout_.fingerprint_with(graph.tallies().list()));
}

// An older snapshot may still see a partition that is being detached, and must not bring it back.
bool SharedVersion::follow_partitions(Graph& graph, const Horizon& from, Snapshot snapshot,
                                      bool replaces) {
    try {
        if (!catch_up(layout_, graph, from, snapshot))
            return false;
        if (const Horizon horizon(snapshot); replaces && horizon.includes(from))
            publish(*graph, horizon, seen_);
        return true;
    } catch (const store::OutOfPages&) {
        return false;
    }
}

std::optional<graph::Batch> SharedVersion::read(LogReader& log, const Horizon& from,
                                                const Horizon& to) const {
    std::optional<graph::Batch> batch(layout_.edges.key_kind());
    if (from != to && !log.read(layout_, from, to, *batch))
        batch.reset();
    return batch;
}

// Only a function that lies about being immutable leaves a removal unmatched.
bool SharedVersion::apply(const graph::Batch& batch, Graph& graph) const {
    if (batch.size() == 0)
        return true;
    batch.apply_to(graph);
    slot_.statistics().changes_applied += batch.size();
    return !graph->has_unmatched_removals();
}

// From the current version to a new one. With try_again the graph is right all the same, but
// private, as someone else has published first.
SharedVersion::Result SharedVersion::step_to(Graph& graph, const Horizon& horizon,
                                             const graph::Batch& batch) {
    if (batch.size() == 0)
        return Result::done;
    try {
        if (!apply(batch, graph))
            return Result::impossible;
        if (!publish(*graph, horizon, seen_, batch.size()))
            return Result::try_again;
        seen_ = graph->fork().base();
        return Result::done;
    } catch (const store::MemoryLimitReached&) {
        return Result::impossible;  // there may be room for one copy, if not for two
    } catch (const SharedMemoryExhausted&) {
        graph->release();
        slot_.chain().evict(seen_);
        throw;
    }
}

// Takes the graph from `at` to a waiter's horizon. A waiter that gets no version finds its own way.
SharedVersion::Result SharedVersion::serve(ApplyTurn& turn, const ApplyTurn::Request& request,
                                           LogReader& log, Graph& graph, Horizon& at,
                                           std::uint64_t most_changes) {
    std::optional<graph::Batch> batch;
    if (request.fingerprint == layout_.fingerprint && request.horizon.includes(at))
        batch = read(log, at, request.horizon);
    if (!batch) {
        turn.answer(request, store::PageId::none);
        return Result::done;
    }
    if (batch->size() > most_changes)
        return Result::try_again;
    const Result result = step_to(graph, request.horizon, *batch);
    if (result == Result::done) {
        at = request.horizon;
        turn.answer(request, graph->fork().pin_base());
    }
    return result;
}

// With the turn. The graph is at `at`, and `own_batch` leads from there to `horizon`.
SharedVersion::Result SharedVersion::serve_all(ApplyTurn& turn, LogReader& log, Graph& graph,
                                               Horizon at, const Horizon& horizon,
                                               std::optional<graph::Batch> own_batch) {
    std::optional<ApplyTurn::Request> request;
    while ((request = turn.first_request()) && horizon.includes(request->horizon)) {
        own_batch.reset();
        const Result result =
            serve(turn, *request, log, graph, at, std::numeric_limits<std::uint64_t>::max());
        if (result != Result::done)
            return result;
    }
    if (!own_batch)
        own_batch = read(log, at, horizon);
    if (!own_batch)
        return Result::impossible;
    if (const Result result = step_to(graph, horizon, *own_batch); result != Result::done)
        return result == Result::try_again ? Result::done : result;

    if (!(request = turn.first_request()))
        return Result::done;
    at = horizon;
    turn.answer_self(graph->fork().pin_base());
    for (unsigned served = 0; request && served < most_waiters_served_after; ++served) {
        if (serve(turn, *request, log, graph, at, most_changes_for_another) != Result::done)
            break;
        request = turn.first_request();
    }
    graph->attach(turn.take_answer());
    return Result::done;
}

// The graph is at the current version, which the horizon includes.
SharedVersion::Result SharedVersion::go_forward(Graph& graph, Horizon from, const Horizon& horizon,
                                                pg::Wait wait) {
    LogReader log(layout_.log, wait);

    // If nobody is applying changes, the commits may all have been to other tables.
    std::optional<graph::Batch> batch;
    if (!ApplyTurn::is_taken(slot_)) {
        batch = read(log, from, horizon);
        if (!batch)
            return Result::impossible;
        if (batch->size() == 0) {
            known_current_ = {seen_, layout_.fingerprint, horizon};
            return Result::done;
        }
    }

    ApplyTurn turn(slot_);
    using Outcome = ApplyTurn::Outcome;
    Outcome outcome = Outcome::taken;
    if (!turn.try_to_take()) {
        // A waiter that kept its pin would be left to free that version.
        graph->release();
        batch.reset();
        outcome = wait == pg::Wait::yes ? turn.take_or_wait(layout_.fingerprint, horizon)
                                        : Outcome::cannot_wait;
    }
    if (outcome == Outcome::answered)
        return graph->attach(turn.take_answer()) ? Result::done : Result::try_again;

    // After an eviction, the current serial is that of a released graph.
    const store::Serial base = graph->fork().base();
    if (base == store::Serial::none || base != slot_.chain().current_serial()) {
        const std::optional<Horizon> current = attach_current(*graph);
        if (!current || !horizon.includes(*current))
            return Result::try_again;
        from = *current;
        batch.reset();
    }
    if (outcome == Outcome::taken)
        return serve_all(turn, log, graph, std::move(from), horizon, std::move(batch));
    batch = read(log, from, horizon);
    return batch && apply(*batch, graph) ? Result::done : Result::impossible;
}

// The current version has changes that the horizon does not see. An older one may be nearer.
SharedVersion::Result SharedVersion::go_back(Graph& graph, const Horizon& horizon, pg::Wait wait) {
    graph->attach(slot_.chain().pin_nearest(horizon.rank()));
    std::optional<Horizon> from = horizon_of(*graph);
    KeptVersions& kept = slot_.get()->kept;
    if (from && horizon.includes(*from))
        kept.note_use(GetCurrentTimestamp());
    if (from == horizon)
        return Result::done;

    LogReader log(layout_.log, wait);
    std::optional<graph::Batch> batch = from ? read(log, *from, horizon) : std::nullopt;
    if (!batch && (from = attach_current(*graph)))
        batch = read(log, *from, horizon);
    if (!batch)
        return Result::impossible;
    if (batch->size() > 0 && !horizon.includes(*from))
        kept.note_miss(GetCurrentTimestamp(), most_kept_bytes());
    return apply(*batch, graph) ? Result::done : Result::impossible;
}

SharedVersion::Result SharedVersion::try_to_load(Graph& graph, const Horizon& horizon,
                                                 pg::Wait wait) {
    seen_is_ahead_ = false;
    graph->attach();
    seen_ = graph->fork().base();
    if (known_current_.version == seen_ && known_current_.fingerprint == layout_.fingerprint &&
        known_current_.horizon == horizon)
        return Result::done;
    std::optional<Horizon> from = horizon_of(*graph);
    if (!from)
        return Result::impossible;
    if (known_current_.version == seen_ && horizon.includes(known_current_.horizon) &&
        known_current_.horizon.includes(*from))
        from = known_current_.horizon;
    if (*from == horizon) {
        known_current_ = {seen_, layout_.fingerprint, horizon};
        return Result::done;
    }
    if (horizon.includes(*from))
        return go_forward(graph, std::move(*from), horizon, wait);
    seen_is_ahead_ = true;
    return only_advances_ ? Result::done : go_back(graph, horizon, wait);
}

bool SharedVersion::load(Graph& graph, const Horizon& horizon, pg::Wait wait) {
    for (;;) {
        const Result result = try_to_load(graph, horizon, wait);
        if (result == Result::done)
            return true;
        // A newer version does not help a horizon that the last one was ahead of.
        if (result == Result::impossible && (seen_is_ahead_ || !superseded()))
            return false;
        store::host.poll();
    }
}

bool SharedVersion::load_at_least(Graph& graph, const Horizon& horizon) {
    only_advances_ = true;
    return load(graph, horizon, pg::Wait::yes);
}

void SharedVersion::load_or_build(Graph& graph, const Horizon& horizon, Snapshot snapshot) {
    if (load(graph, horizon, pg::Wait::yes))
        return;
    graph->release();
    if (!seen_is_ahead_) {
        sweep_committed_drops();
        repeat_recent_failure(layout_, slot_);
        build_in_background(layout_, slot_);
    }
    load_or_build_here(graph, horizon, snapshot, pg::LockPurpose::build);
}

// A version with another fingerprint may be the newer one.
bool SharedVersion::has_latest_layout() const {
    return layout_.revalidate(pg::Wait::yes) ||
           Layout(layout_.edges.definition.relation, pg::Wait::yes).fingerprint ==
               layout_.fingerprint;
}

void SharedVersion::load_or_build_here(Graph& graph, const Horizon& horizon, Snapshot snapshot,
                                       pg::LockPurpose lock) {
    if (load(graph, horizon, pg::Wait::yes))
        return;
    graph->release();
    const pg::AdvisoryLock one_at_a_time(lock, layout_.capture);
    do {
        if (!seen_is_ahead_ && superseded() && load(graph, horizon, pg::Wait::yes))
            return;
        const store::Serial tried = seen_;
        const std::optional<Horizon> from = attach_with_other_partitions(*graph);
        if (from && follow_partitions(graph, *from, snapshot, has_latest_layout()))
            return;
        graph->release();
        seen_ = tried;
    } while (!seen_is_ahead_ && superseded());

    const bool replaces = !seen_is_ahead_ && has_latest_layout();
    if (replaces)
        slot_.chain().evict(seen_);
    Graph loaded = replaces ? load_image(layout_, slot_, snapshot) : nullptr;
    const bool is_from_image = loaded != nullptr;
    graph = is_from_image ? std::move(loaded)
                          : build_from_table(layout_, slot_, snapshot, FirstCommandId);
    if (!replaces || !publish(*graph, horizon, store::Serial::none))
        return;
    if (!is_from_image && deserves_image(layout_, slot_.chain().bytes()))
        request_image_upkeep(layout_.edges.definition.relation);
}

// Statements that waited for the lock of CREATE TABLE ... PARTITION OF have such snapshots.
bool SharedVersion::load_from_before_partitions(Graph& graph, Snapshot snapshot) {
    const std::optional<std::vector<Oid>> beyond = layout_.partitions_beyond_log(snapshot);
    if (!beyond || beyond->size() == layout_.leaves.size() || IsInParallelMode())
        return false;
    const pg::PushedSnapshot latest(GetLatestSnapshot);
    if (!layout_.log_reaches(latest.get()))
        return false;
    load_or_build(graph, Horizon(latest.get()), latest.get());
    return go_back_before(*beyond, layout_, graph, latest.get(), snapshot);
}

Xid SharedVersion::advance(Snapshot snapshot) {
    const Horizon horizon(snapshot);
    auto graph = std::make_unique<graph::Graph>(slot_.chain());
    if (const std::optional<Horizon> from = attach_with_other_partitions(*graph)) {
        if (!layout_.revalidate(pg::Wait::no))
            return std::min(from->xmin(), horizon.xmin());
        // If a new partition cannot be read, queries will say so. The log must not pile up for it.
        bool has_followed = false;
        pg::attempt([&] { has_followed = follow_partitions(graph, *from, snapshot, true); });
        if (!has_followed && horizon.includes(*from))
            slot_.chain().evict(seen_);
    }
    if (!attach_current(*graph))
        return horizon.xmin();
    if (!load_at_least(graph, horizon)) {
        const store::Serial failed = seen_;
        if (attach_current(*graph))  // else it has been replaced by one of a newer layout
            slot_.chain().evict(failed);
    } else if (known_current_.version == seen_ && !seen_is_ahead_ && horizon_of(*graph) != horizon)
        publish(*graph, horizon, seen_);  // no changes, but the log can go
    const std::optional<Horizon> shared = attach_current(*graph);
    return shared ? std::min(shared->xmin(), horizon.xmin()) : horizon.xmin();
}

std::optional<std::uint64_t> SharedVersion::changes_behind(const Horizon& horizon) {
    graph::Graph graph(slot_.chain());
    const std::optional<Horizon> from = attach_current(graph);
    if (!from)
        return std::nullopt;
    if (from->includes(horizon))
        return 0;
    LogReader log(layout_.log, pg::Wait::no);
    const std::optional<graph::Batch> batch = read(log, *from, horizon);
    return batch ? std::optional(batch->size()) : std::nullopt;
}

}  // namespace dnd
