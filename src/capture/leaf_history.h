// What one index's capture has seen of one table or partition in this transaction.
#pragma once

#include "capture/change_buffer.h"

#include <cstdint>
#include <optional>
#include <vector>

namespace dnd {

class LeafHistory {
public:
    // Which command inserted the first row of the table's file.
    struct FirstRow {
        TransactionId xmin;
        CommandId command;
        bool operator==(const FirstRow&) const = default;
    };

    struct State {
        SubTransactionId subtransaction = InvalidSubTransactionId;
        Oid file = InvalidOid;
        std::optional<FirstRow> first_row;
        Base after_truncation;

        std::int64_t rows_captured = 0;           // to compare with pg::rows_written()
        CommandId next_command = FirstCommandId;  // after those of all captured rows
        std::uint64_t caught_up_with = 0;         // see latest_firing_statement()
    };

    const State& now() const { return states_.back(); }
    State& edit();

    // Notices a TRUNCATE since the last call. Call it before counting rows or using the counts.
    void observe(Relation leaf);

    void roll_back(SubTransactionId aborted) noexcept;

private:
    std::vector<State> states_{State{}};  // as of each subtransaction that has changed it
};

}  // namespace dnd
