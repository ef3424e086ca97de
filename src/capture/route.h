// Which index a capture trigger works for. Finding out never waits for a lock, because a write
// must not wait for anything that it would not wait for without the index.
#pragma once

#include "definition/edge_reader.h"
#include "pg/watch.h"

#include <memory>
#include <optional>
#include <vector>

namespace dnd {

class Route {
public:
    // For a trigger on a table or partition that the caller has locked. The result is shared,
    // because a view's functions may write to other tables while it is in use.
    static std::shared_ptr<Route> of(Oid trigger);

    explicit Route(Oid trigger);

    bool is_stale() const { return watch_.is_stale() || was_locked_out_; }

    // May run users' functions. Null if the changes cannot be worked out.
    const PlannedEdges* planned();

    // A reader that is kept for later statements, or null if it cannot be: one that runs users'
    // functions or loops has state that an error or a nested write would upset.
    EdgeReader* lasting_reader(Relation leaf);

    Oid capture = InvalidOid;  // stays so for a trigger that no index could rely on
    Oid origin = InvalidOid;   // see Layout::has_origin()
    std::vector<Oid> lineage;  // the leaf and its ancestors, up to the table of `capture`
    std::unique_ptr<EdgeSource> edges;

private:
    pg::Watch watch_;
    bool was_locked_out_ = false;
    std::unique_ptr<PlannedEdges> planned_;
    pg::OwnedContext reader_memory_;
    std::unique_ptr<EdgeReader> reader_;
};

}  // namespace dnd
