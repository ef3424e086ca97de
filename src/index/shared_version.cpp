#include "index/shared_version.h"

#include "index/dsm_memory.h"
#include "index/table_scan.h"
#include "log/log_reader.h"
#include "pg/advisory_lock.h"

namespace dnd {

namespace {

// Backends race to apply fewer changes than this. For more, waiting for the one
// that is at it beats doing the work again.
constexpr std::uint64_t changes_worth_a_lock = 2000;

}  // namespace

// A version's note is its fingerprint, xmax and running transactions.
bool SharedVersion::publish(graph::Graph& graph, const Horizon& horizon,
                            store::Serial expected) const {
    store::SmallVector<std::uint64_t, 32> note{layout_.fingerprint, horizon.xmax};
    note.insert(note.end(), horizon.running.begin(), horizon.running.end());
    return graph.publish(expected, {note.data(), note.size()});
}

std::optional<Horizon> SharedVersion::attach(graph::Graph& graph) {
    const bool found = graph.attach();
    seen_ = graph.fork().base();
    if (!found)
        return std::nullopt;
    store::Vector<std::uint64_t> note;
    graph.read_note(note);
    if (note[0] != layout_.fingerprint)
        return std::nullopt;
    return Horizon(note[1], {note.data() + 2, note.size() - 2});
}

// Losing the race to publish does no harm: the graph serves its maker all the same.
bool SharedVersion::apply(const graph::Batch& batch, std::unique_ptr<graph::Graph>& graph,
                          const Horizon& horizon, bool is_forward) {
    try {
        batch.apply_to(graph);
        if (graph->has_unmatched_removals())  // only a function that lies about being immutable
                                              // does this
            return false;
        if (is_forward)
            publish(*graph, horizon, seen_);
        return true;
    } catch (const store::MemoryLimitReached&) {
        if (!is_forward)
            throw;
        return false;  // there may be room for one copy, if not for two
    } catch (const SharedMemoryExhausted&) {
        graph->release();
        if (is_forward)
            slot_.evict(seen_);
        throw;
    }
}

bool SharedVersion::load(std::unique_ptr<graph::Graph>& graph, const Horizon& horizon,
                         pg::Wait wait) {
    std::optional<pg::AdvisoryLock> lock;
    for (;;) {
        seen_is_ahead_ = false;
        std::optional<Horizon> from = attach(*graph);
        if (!from)
            return false;
        if (known_current_.version == seen_ && horizon.includes(known_current_.horizon) &&
            known_current_.horizon.includes(*from))
            from = known_current_.horizon;
        if (*from == horizon)
            return true;

        seen_is_ahead_ = !horizon.includes(*from);
        graph::Batch batch(layout_.edges.key_kind());
        if (!LogReader(layout_.log, wait).read(layout_, *from, horizon, batch)) {
            if (superseded())
                continue;
            return false;
        }
        if (batch.size() == 0) {
            known_current_ = {seen_, horizon};
            return true;
        }
        if (batch.size() >= changes_worth_a_lock && !seen_is_ahead_ && !lock &&
            wait == pg::Wait::yes) {
            lock.emplace(pg::LockPurpose::build, layout_.capture);
            if (superseded())
                continue;
        }
        return apply(batch, graph, horizon, !seen_is_ahead_);
    }
}

void SharedVersion::load_or_build(std::unique_ptr<graph::Graph>& graph, const Horizon& horizon,
                                  Snapshot snapshot) {
    if (load(graph, horizon, pg::Wait::yes))
        return;
    graph->release();
    const pg::AdvisoryLock lock(pg::LockPurpose::build, layout_.capture);
    while (superseded()) {
        if (load(graph, horizon, pg::Wait::yes))
            return;
        graph->release();
    }

    // A version with another fingerprint may be the newer one.
    const bool replaces =
        !seen_is_ahead_ && (layout_.revalidate(pg::Wait::yes) ||
                            Layout(layout_.edges.definition.relation, pg::Wait::yes).fingerprint ==
                                layout_.fingerprint);
    if (replaces)
        slot_.evict(seen_);
    graph = build_from_table(layout_, slot_, snapshot, FirstCommandId);
    if (replaces)
        publish(*graph, horizon, store::Serial::none);
}

Xid SharedVersion::advance(const Horizon& horizon) {
    auto graph = std::make_unique<graph::Graph>(slot_.chain());
    std::optional<Horizon> shared = attach(*graph);
    if (shared && horizon.includes(*shared)) {
        if (!load(graph, horizon, pg::Wait::no) && !seen_is_ahead_)
            slot_.evict(seen_);
        else if (known_current_.version == seen_ && !seen_is_ahead_)
            publish(*graph, horizon, seen_);  // no changes, but the log can go
        shared = attach(*graph);
    }
    return shared ? std::min(shared->xmin(), horizon.xmin()) : horizon.xmin();
}

}  // namespace dnd
