// The answers that a transaction has had without locks on the partitions. DDL that those locks
// would have held off may commit at any time, and a statement must not see two graphs.
#pragma once

#include "definition/layout.h"
#include "log/horizon.h"

#include <cstdint>
#include <memory>

namespace dnd {

class UnlockedAnswers {
public:
    void add(std::shared_ptr<const Layout> layout, const Horizon& horizon);

    // Throws if the statement may have had an answer from a partition that is no longer as it was.
    void check(const Layout& layout, Snapshot snapshot);

private:
    // No answer was for a later statement, nor for a later snapshot.
    struct Bound {
        TimestampTz statement = 0;
        std::uint64_t rank = 0;
    };

    std::shared_ptr<const Layout> layout_;
    Bound given_;
    Bound outdated_;
};

}  // namespace dnd
