#include "index/unlocked_answers.h"

#include "pg/catalog.h"

extern "C" {
#include <tcop/pquery.h>
}

#include <algorithm>
#include <tuple>

namespace dnd {

namespace {

// It may have more, since attaching one waits for no reader.
bool keeps_partitions(const Layout& newer, const Layout& older) {
    return std::includes(newer.partitions.begin(), newer.partitions.end(), older.partitions.begin(),
                         older.partitions.end(), [](const graph::Tally& a, const graph::Tally& b) {
                             return std::tie(a.origin, a.identity) < std::tie(b.origin, b.identity);
                         });
}

// A client that takes a statement's rows in parts gets a new timestamp for each.
TimestampTz start_of_statement() {
    return ActivePortal != nullptr ? ActivePortal->creation_time
                                   : GetCurrentStatementStartTimestamp();
}

}  // namespace

void UnlockedAnswers::add(std::shared_ptr<const Layout> layout, const Horizon& horizon) {
    layout_ = std::move(layout);
    given_ = {GetCurrentStatementStartTimestamp(), std::max(given_.rank, horizon.rank())};
}

void UnlockedAnswers::check(const Layout& layout, Snapshot snapshot) {
    if (layout_ && layout_->fingerprint != layout.fingerprint &&
        !keeps_partitions(layout, *layout_)) {
        layout_.reset();
        if (layout.own_since == FirstCommandId)
            outdated_ = given_;
    }
    if (outdated_.rank != 0 && start_of_statement() <= outdated_.statement &&
        Horizon(snapshot).rank() <= outdated_.rank)
        throw pg::Error(ERRCODE_T_R_SERIALIZATION_FAILURE,
                        "could not serialize access due to concurrent change of a partition of " +
                            pg::quoted_name(layout.edges.definition.relation),
                        {}, "The transaction might succeed if retried.");
}

}  // namespace dnd
