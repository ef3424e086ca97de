#include "pg/error.h"

#include <new>

namespace dnd::pg {

namespace {

// An exception, copied out so that ereport() need not jump from a catch block.
struct Held {
    int code;
    std::string message;
    std::string detail;
    std::string hint;
};

Held held;

}  // namespace

std::pair<int, std::string> PendingError::take() {
    const ErrorData* error = call(CopyErrorData);
    FlushErrorState();
    exists = false;
    return {error->sqlerrcode, error->message};
}

void detail::ErrorScope::throw_pending() const {
    MemoryContextSwitchTo(memory_);
    InterruptHoldoffCount = holdoff_;  // locks that unwinding will release count on it
    PendingError::exists = true;
    throw PendingError();
}

void detail::hold_current_exception() noexcept {
    try {
        try {
            throw;
        } catch (const PendingError&) {
            // A second failure, during unwinding, takes the first off PostgreSQL's stack.
            held = {PendingError::exists ? 0 : ERRCODE_INTERNAL_ERROR, "clean-up failed", {}, {}};
        } catch (Error& error) {
            held = {error.code, std::move(error.message), std::move(error.detail),
                    std::move(error.hint)};
        } catch (const std::bad_alloc&) {
            throw;
        } catch (const std::exception& error) {
            held = {ERRCODE_INTERNAL_ERROR, error.what(), {}, {}};
        }
    } catch (...) {
        held = {ERRCODE_OUT_OF_MEMORY, "out of memory", {}, {}};  // too short to allocate
    }
}

void detail::raise_held_exception() {
    PendingError::exists = false;
    if (held.code == 0)
        PG_RE_THROW();
    ereport(ERROR, errcode(held.code), errmsg("%s", held.message.c_str()),
            held.detail.empty() ? 0 : errdetail("%s", held.detail.c_str()),
            held.hint.empty() ? 0 : errhint("%s", held.hint.c_str()));
    pg_unreachable();
}

void detail::warn_of_current_exception() noexcept {
    hold_current_exception();
    if (held.code == 0) {
        FlushErrorState();
        PendingError::exists = false;
    }
    elog(WARNING, "dndtree could not release a resource");
}

}  // namespace dnd::pg
