// The worker that loads or builds an index for the queries that wait for it.
#include "index/background_build.h"
#include "index/engine_errors.h"
#include "index/shared_version.h"
#include "pg/background_worker.h"

namespace dnd {

namespace {

// A lock on the table may be the caller's own, or queue behind the caller's.
void build_shared_version(Oid relation) {
    const SlotHandle slot = SlotHandle::find_or_add(relation);
    const BuildInProgress build(slot);
    const Layout layout(relation, pg::Wait::no);
    const pg::PushedSnapshot snapshot(GetTransactionSnapshot);
    if (!layout.log_reaches(snapshot.get()))
        return;
    auto graph = std::make_unique<graph::Graph>(slot.chain());
    SharedVersion::KnownCurrent known_current;
    translate_engine_errors(relation, [&] {
        SharedVersion(layout, slot, known_current)
            .load_or_build_here(graph, Horizon(snapshot.get()), snapshot.get(),
                                pg::LockPurpose::background_build);
    });
}

}  // namespace

}  // namespace dnd

extern "C" PGDLLEXPORT void dndtree_build_main(Datum database) {
    const Oid relation = dnd::pg::connect_worker(database, "building a dndtree index").relation;
    dnd::pg::in_transaction([=] { dnd::build_shared_version(relation); });
}
