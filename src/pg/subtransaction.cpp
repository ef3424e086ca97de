#include "pg/subtransaction.h"

#include "pg/error.h"

extern "C" {
#include <utils/resowner.h>
}

namespace dnd::pg {

void attempt(const std::function<void()>& work) {
    MemoryContext memory = CurrentMemoryContext;
    ResourceOwner owner = CurrentResourceOwner;
    call(BeginInternalSubTransaction, nullptr);
    bool has_failed = true;
    ErrorData* error = nullptr;
    try {
        work();
        has_failed = false;
    } catch (const PendingError&) {
        MemoryContextSwitchTo(memory);
        error = call(CopyErrorData);
        FlushErrorState();
        PendingError::exists = false;
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the rollback is all
    }
    call(has_failed ? RollbackAndReleaseCurrentSubTransaction : ReleaseCurrentSubTransaction);
    MemoryContextSwitchTo(memory);
    CurrentResourceOwner = owner;
    if (error != nullptr && ERRCODE_TO_CATEGORY(error->sqlerrcode) == ERRCODE_OPERATOR_INTERVENTION)
        call(ReThrowError, error);
}

}  // namespace dnd::pg
