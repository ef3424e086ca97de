// Reading from the change log what lies between two snapshots.
#pragma once

#include "definition/layout.h"
#include "log/change_log.h"

#include <functional>
#include <optional>

#include "graph/changes.h"

namespace dnd {

class LogReader {
public:
    explicit LogReader(Oid log, pg::Wait wait = pg::Wait::yes) : log_(log, AccessShareLock, wait) {}

    // Adds what takes a graph from one horizon to another, forward or back. One of
    // them must be a live snapshot's, and `to` if it is the older. False if the log
    // does not tell.
    bool read(const Layout& layout, const Horizon& from, const Horizon& to, graph::Batch& batch);

    // The same for a caller that decides which origins count.
    using Visit = std::function<void(const graph::Change&)>;
    bool read(const Layout& layout, const Horizon& from, const Horizon& to, const Visit& visit);

    // Visits the transactions with changes that the horizon does not see, whether
    // they have committed yet or not.
    void each_unseen(Oid capture, const Horizon& horizon, const std::function<void(Xid)>& visit);

private:
    ChangeLog log_;
    std::optional<ChangeLog::Scan> scan_;
};

}  // namespace dnd
