#include "worker/upkeep.h"

#include "definition/extension_objects.h"
#include "index/shared_version.h"
#include "log/bookmarks.h"
#include "pg/advisory_lock.h"
#include "pg/background_worker.h"
#include "worker/images.h"

extern "C" {
#include <common/pg_prng.h>
}

namespace dnd {

namespace {

// In the units of LogWriter::trim(), where a small transaction weighs 1.
constexpr double weight_between_passes = 8192;

// Left in the log for standbys, whose indexes follow at a distance.
constexpr std::uint64_t weight_kept = 20000;

// A writer cannot advance the index, so it leaves more for the next reader.
constexpr std::uint64_t weight_kept_by_writers = 5 * weight_kept;

// A bookmark that is further behind than this is given up. Finding that out means reading as much
// of the log, so it is done only so often.
constexpr std::uint64_t weight_kept_for_bookmarks = 2'000'000;
constexpr double weight_between_long_passes = 500'000;

bool trim_behind_bookmarks(LogWriter& log, Oid capture, Xid limit, std::uint64_t weight,
                           bool is_long_pass) {
    const Xid bookmark = oldest_bookmark(capture, log.trimmed_before(capture));
    // At most once, as a command cannot delete the mark that it has made.
    if (is_long_pass && bookmark < limit && log.trim(capture, limit, weight_kept_for_bookmarks))
        return true;
    return log.trim(capture, std::min(limit, bookmark), weight);
}

// A build that is under way will need the log from its snapshot on. One that starts later must not
// wait for us, and has the rows that we keep.
bool take_right_to_trim(Oid capture) {
    return pg::is_free(pg::LockPurpose::build, capture) &&
           pg::is_free(pg::LockPurpose::background_build, capture) &&
           pg::try_lock(pg::LockPurpose::trim, capture);
}

// Applying the log reads nothing of the table, so its locks are not kept.
std::unique_ptr<Layout> layout_served_by(const CaptureTrigger& capture) {
    try {
        const pg::TemporaryLocks locks;
        const std::vector<Definition> claims = definitions_for(capture);
        return claims.empty() ? nullptr
                              : std::make_unique<Layout>(claims.front().relation, pg::Wait::no);
    } catch (const pg::Error& error) {
        if (error.code == ERRCODE_LOCK_NOT_AVAILABLE)
            throw;
        return nullptr;  // it will be built again once it is mended
    }
}

// Returns whether it has deleted rows.
bool tend(Oid capture, bool is_long_pass) {
    Snapshot snapshot = GetActiveSnapshot();
    const Horizon horizon(snapshot);
    const std::optional<CaptureTrigger> trigger = find_capture(capture);
    std::unique_ptr<Layout> layout = trigger ? layout_served_by(*trigger) : nullptr;
    if (layout && !layout->has_capture(capture))
        layout.reset();
    if (layout && !layout->log_reaches(snapshot))
        return false;

    Xid limit = horizon.xmin();
    if (const auto slot =
            layout ? SlotHandle::find(layout->edges.definition.relation) : std::nullopt) {
        SharedVersion::KnownCurrent known_current;
        limit = SharedVersion(*layout, *slot, known_current).advance(snapshot);
    }
    if (!take_right_to_trim(capture) || (layout && !take_right_to_trim(layout->capture)))
        return false;
    LogWriter log(require_log_table());
    if (layout)
        limit = std::min(limit, look_after_image(*layout, log, horizon));
    if (trigger)
        return trim_behind_bookmarks(log, capture, limit, weight_kept, is_long_pass);
    remove_images_of_dropped_indexes();
    return log.purge(capture, limit);
}

void run_upkeep(Oid capture_for_long_pass) {
    static std::vector<Oid> captures;
    static Oid log = InvalidOid;
    SetConfigOption("lock_timeout", "1s", PGC_SUSET, PGC_S_OVERRIDE);
    pg::in_transaction([] {
        if (!pg::try_lock(pg::LockPurpose::upkeep, InvalidOid, true))
            return;
        sweep_dropped_indexes(true);
        remove_useless_bookmarks();
        log = find_log_table();
        if (OidIsValid(log))
            captures = LogWriter(log).captures();
    });
    bool has_deleted = false;
    for (const Oid capture : captures)
        pg::in_transaction([&] { has_deleted |= tend(capture, capture == capture_for_long_pass); });

    // Autovacuum comes once a minute, by when a busy log would be mostly dead rows.
    if (has_deleted)
        pg::in_transaction([] { pg::vacuum(log); });
}

}  // namespace

// Leaving it to chance needs no shared counter, and works for connections that
// commit once and go.
void consider_upkeep(LogWriter& log, Oid capture, std::uint64_t weight, bool may_trim) {
    const double chance = pg_prng_double(&pg_global_prng_state) / static_cast<double>(weight);
    if (chance * weight_between_passes >= 1)
        return;
    const bool is_long_pass = chance * weight_between_long_passes < 1;

    // The worker waits for our commit, as our changes are the ones most worth applying.
    if (pg::start_worker("dndtree upkeep", "dndtree_upkeep_main",
                         {GetTopTransactionIdIfAny(), is_long_pass ? capture : InvalidOid}) ||
        !may_trim || !take_right_to_trim(capture))
        return;
    try {
        trim_behind_bookmarks(log, capture, Horizon(GetActiveSnapshot()).xmin(),
                              weight_kept_by_writers, is_long_pass);
    } catch (const pg::Error&) {  // NOLINT(bugprone-empty-catch)
        // The bookmarks are locked, and a writer does not wait.
    }
}

}  // namespace dnd

extern "C" PGDLLEXPORT void dndtree_upkeep_main(Datum database) {
    dnd::run_upkeep(dnd::pg::connect_worker(database, "trimming the dndtree change log").relation);
}
