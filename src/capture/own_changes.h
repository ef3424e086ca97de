// What this transaction has done to indexed tables.
#pragma once

#include "capture/change_buffer.h"

#include <boost/container/flat_set.hpp>
#include <cstdint>
#include <map>
#include <vector>

namespace dnd {

// Rises whenever a graph that was handed out may have become wrong for its snapshot.
inline std::uint64_t graph_change_count = 1;

struct OwnChanges {
    struct ToIndex {
        ChangeBuffer buffer;
        boost::container::flat_set<Oid> leaves;
    };

    ChangeBuffer* find(Oid capture);

    // A table made or emptied in this subtransaction is truncated in place, which
    // leaves no trace in the catalog.
    void note_truncation(Oid table);

    // The first command that sees all that this transaction did to the index behind
    // its triggers. The graph of a later command is that command's rows plus changes.
    CommandId base_for(const Layout& layout);

    void roll_back(SubTransactionId aborted) noexcept;
    void clear() noexcept;

    std::map<Oid, ToIndex> by_capture;
    bool are_final = false;

private:
    struct Truncation {
        Oid table;
        CommandId command;
        SubTransactionId subtransaction;
    };

    std::vector<Truncation> truncations_;
};

OwnChanges& own_changes();

}  // namespace dnd
