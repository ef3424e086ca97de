// Work that may fail without failing its transaction.
#pragma once

#include <functional>

namespace dnd::pg {

// Runs the work in a subtransaction, which an error rolls back. Only a cancellation is passed on.
void attempt(const std::function<void()>& work);

}  // namespace dnd::pg
