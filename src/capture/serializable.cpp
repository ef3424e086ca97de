#include "capture/serializable.h"

#include "log/log_reader.h"
#include "pg/catalog.h"

extern "C" {
#include <storage/predicate.h>
}

namespace dnd {

void note_serializable_read(const Layout& layout, Snapshot snapshot) {
    for (const Oid leaf : layout.leaves)
        pg::call(PredicateLockRelation, pg::OpenRelation(leaf, AccessShareLock).get(), snapshot);

    // The conflict is between transactions. The table only shows that it is no system catalog.
    const pg::OpenRelation table(layout.edges.tables.front(), AccessShareLock);
    LogReader log(layout.log);
    for (const Oid capture : layout.captures) {
        log.each_unseen(capture, Horizon(snapshot), [&](Xid xid) {
            pg::call(CheckForSerializableConflictOut, table.get(), static_cast<TransactionId>(xid),
                     snapshot);
        });
    }
}

void note_serializable_write(Relation leaf) {
    pg::call(CheckForSerializableConflictIn, leaf, nullptr, InvalidBlockNumber);
}

}  // namespace dnd
