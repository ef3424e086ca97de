#include "worker/images.h"

#include "definition/extension_objects.h"
#include "index/image.h"
#include "index/shared_version.h"
#include "pg/advisory_lock.h"
#include "pg/background_worker.h"

extern "C" {
#include <storage/bufmgr.h>
}

namespace dnd {

namespace {

// A small transaction weighs 1, and writes a little less WAL than this.
constexpr std::uint64_t image_bytes_per_weight = 512;

constexpr int most_seconds_waiting = 120;

void save_or_remove_image(Oid relation) {
    std::optional<Layout> layout;
    {
        // Saving takes long, and reads nothing of the table.
        const pg::TemporaryLocks locks;
        layout.emplace(relation, pg::Wait::no);
    }
    // A new index is published just after its commit, under the build lock. The trim lock keeps
    // the log that the image will need.
    const auto may_start = [&] {
        return pg::is_free(pg::LockPurpose::build, layout->capture) &&
               pg::try_lock(pg::LockPurpose::trim, layout->capture);
    };
    if (!pg::wait_until(may_start, most_seconds_waiting))
        return;

    const SlotHandle slot = SlotHandle::find_or_add(relation);
    graph::Graph graph(slot.chain());
    SharedVersion::KnownCurrent known_current;
    const std::optional<Horizon> horizon =
        SharedVersion(*layout, slot, known_current).attach_current(graph);
    const std::size_t bytes = graph.fork().bytes_in_reach();
    if (!horizon && find_image(*layout))  // it is not loaded, and this is the way to load it
        return;
    if (!horizon || !deserves_image(*layout, bytes)) {
        LogWriter(find_image_table(), pg::Wait::no).purge(layout->capture, last_xid);
        return;
    }

    save_image(*layout, graph, *horizon, bytes);
    slot.get()->image_is_unreadable = false;
    ++slot.statistics().images_saved;
}

void remove_useless_images() {
    LogWriter images(find_image_table(), pg::Wait::no);
    for (const Oid capture : images.captures()) {
        const std::optional<CaptureTrigger> trigger = find_capture(capture);
        if (!trigger || definitions_for(*trigger).empty())
            images.purge(capture, last_xid);
    }
}

bool has_images() {
    const Oid table = find_image_table();
    if (!OidIsValid(table) || !pg::call(ConditionalLockRelationOid, table, AccessShareLock))
        return false;
    const pg::AtScopeEnd unlock([=] { UnlockRelationOid(table, AccessShareLock); });
    return pg::call(RelationGetNumberOfBlocksInFork, pg::OpenRelation(table, NoLock).get(),
                    MAIN_FORKNUM) != 0;
}

void run_image_worker(Oid relation) {
    static Oid table = InvalidOid;
    pg::in_transaction([] {
        const auto is_alone = [] {
            return pg::try_lock(pg::LockPurpose::images, InvalidOid, true);
        };
        if (pg::wait_until(is_alone, most_seconds_waiting))
            table = find_image_table();
    });
    if (!OidIsValid(table))
        return;
    if (OidIsValid(relation))
        pg::in_transaction([=] { save_or_remove_image(relation); });
    pg::in_transaction(remove_useless_images);
    pg::in_transaction([] { pg::vacuum(table); });
}

}  // namespace

// Saving may fail, as on a full disk. It is then tried as seldom as if it had worked, and the log
// is kept for only three such rounds.
Xid look_after_image(const Layout& layout, LogWriter& log, const Horizon& horizon) {
    const Oid relation = layout.edges.definition.relation;
    const std::optional<ImageHeader> image = find_image(layout);
    const std::optional<SlotHandle> slot =
        image ? SlotHandle::find_or_add(relation) : SlotHandle::find(relation);
    if (!slot || (!image && !deserves_image(layout, slot->chain().bytes()))) {
        if (has_image_of_any_kind(layout))
            request_image_upkeep(relation);
        return last_xid;
    }

    LoggedSinceImage& logged = slot->get()->logged;
    const std::uint64_t round =
        (image ? image->bytes : slot->chain().bytes()) / image_bytes_per_weight;
    const Xid image_xmax = image ? image->xmax : last_xid;
    if (logged.image_xmax != image_xmax)
        logged = {image_xmax, std::min(image_xmax, horizon.xmin()), 0, image ? round : 0};
    for (const Oid capture : layout.captures)
        logged.weight += log.weigh(capture, logged.counted_before, horizon.xmin());
    logged.counted_before = std::max(logged.counted_before, horizon.xmin());
    if (logged.weight >= logged.next_image_at) {
        logged.next_image_at = logged.weight + round;
        request_image_upkeep(relation);
    }
    return image && logged.weight < 3 * round ? image->xmin : last_xid;
}

void remove_images_of_dropped_indexes() {
    if (has_images())
        request_image_upkeep(InvalidOid);
}

}  // namespace dnd

extern "C" PGDLLEXPORT void dndtree_image_main(Datum database) {
    dnd::run_image_worker(dnd::pg::connect_worker(database, "saving a dndtree image").relation);
}
