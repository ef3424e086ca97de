// What happens when a transaction or subtransaction ends.
#pragma once

namespace dnd::api {

void register_transaction_callbacks();

// Has this transaction's commit free the memory of any indexes that it drops.
void expect_drops();

}  // namespace dnd::api
