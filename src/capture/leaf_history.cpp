#include "capture/leaf_history.h"

#include "pg/compat.h"

extern "C" {
#include <storage/bufmgr.h>
}

namespace dnd {

namespace {

std::optional<LeafHistory::FirstRow> first_row_of(Relation leaf) {
    if (RelationGetNumberOfBlocks(leaf) == 0)
        return std::nullopt;
    const Buffer buffer = ReadBuffer(leaf, 0);
    LockBuffer(buffer, BUFFER_LOCK_SHARE);
    Page page = BufferGetPage(buffer);
    LeafHistory::FirstRow found{InvalidTransactionId, FirstCommandId};
    if (PageGetMaxOffsetNumber(page) >= FirstOffsetNumber &&
        ItemIdIsNormal(PageGetItemId(page, FirstOffsetNumber))) {
        auto* row = reinterpret_cast<HeapTupleHeader>(
            PageGetItem(page, PageGetItemId(page, FirstOffsetNumber)));
        found.xmin = HeapTupleHeaderGetRawXmin(row);
        if (TransactionIdIsCurrentTransactionId(found.xmin))
            found.command = HeapTupleHeaderXminFrozen(row) ? HeapTupleHeaderGetRawCommandId(row)
                                                           : HeapTupleHeaderGetCmin(row);
    }
    UnlockReleaseBuffer(buffer);
    return found;
}

}  // namespace

LeafHistory::State& LeafHistory::edit() {
    const SubTransactionId current = GetCurrentSubTransactionId();
    if (states_.back().subtransaction < current) {
        states_.push_back(states_.back());
        states_.back().subtransaction = current;
    }
    return states_.back();
}

// TRUNCATE usually gives a table a new file, which changes the fingerprint. But it empties a file
// that is new in place, with no trace in the catalog and no hook that fires at that moment. Nothing
// else can remove a row from such a file before the commit, so its first row tells.
void LeafHistory::observe(Relation leaf) {
    const Oid file = leaf->rd_rel->relfilenode;
    const std::optional<FirstRow> first_row =
        pg::has_new_storage(leaf) ? pg::call(first_row_of, leaf) : std::nullopt;
    if (file == now().file && first_row == now().first_row)
        return;
    State& state = edit();
    const bool was_emptied_in_place = file == state.file && state.first_row;
    if (was_emptied_in_place)
        state.after_truncation = Base::fresh(state.next_command);
    if (was_emptied_in_place || file != state.file)
        state.rows_captured = 0;
    state.file = file;
    state.first_row = first_row;
}

void LeafHistory::roll_back(SubTransactionId aborted) noexcept {
    while (states_.back().subtransaction >= aborted)
        states_.pop_back();
}

}  // namespace dnd
