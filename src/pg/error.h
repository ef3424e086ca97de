// The wall between C++ and PostgreSQL. ereport() is a longjmp, which skips
// destructors, and an exception must not cross a C frame. So C++ calls
// PostgreSQL through call(), and PostgreSQL calls C++ through boundary().
#pragma once

#include "pg/headers.h"

#include <exception>
#include <string>
#include <utility>

namespace dnd::pg {

// An error of ours. Nothing has been reported yet, so it may be caught for good.
struct Error : std::exception {
    Error(int code, std::string message, std::string detail, std::string hint)
        : code(code),
          message(std::move(message)),
          detail(std::move(detail)),
          hint(std::move(hint)) {}
    const char* what() const noexcept override { return message.c_str(); }

    int code;
    std::string message;
    std::string detail;
    std::string hint;
};

// An ereport(ERROR) on its way out. As in PG_CATCH(), only an abort cleans up
// after it, so it must be rethrown or replaced by another error.
struct PendingError {
    // For those who replace it. Returns its SQLSTATE and message.
    static std::pair<int, std::string> take();

    static inline bool exists = false;
};

namespace detail {

// What PG_TRY() saves, and the counters that errfinish() resets.
class ErrorScope {
public:
    ErrorScope() = default;
    ~ErrorScope() {
        PG_exception_stack = outer_handler_;
        error_context_stack = outer_context_;
    }
    ErrorScope(const ErrorScope&) = delete;
    ErrorScope& operator=(const ErrorScope&) = delete;

    [[noreturn]] void throw_pending() const;

private:
    sigjmp_buf* outer_handler_ = PG_exception_stack;
    ErrorContextCallback* outer_context_ = error_context_stack;
    MemoryContext memory_ = CurrentMemoryContext;
    uint32 holdoff_ = InterruptHoldoffCount;
};

void hold_current_exception() noexcept;
[[noreturn]] void raise_held_exception();
void warn_of_current_exception() noexcept;

}  // namespace detail

// Runs code that may ereport(). That code may throw as well, but an object with a
// destructor must not live in it across a bare call of PostgreSQL.
template <typename Function, typename... Arguments>
auto call(Function function, Arguments... arguments) {
    const detail::ErrorScope scope;
    sigjmp_buf handler;
    if (sigsetjmp(handler, 0) != 0)
        scope.throw_pending();
    PG_exception_stack = &handler;
    return function(arguments...);
}

// Runs C++ for PostgreSQL, and reports an exception with ereport().
template <typename Function>
auto boundary(Function function) {
    try {
        return function();
    } catch (...) {
        detail::hold_current_exception();
    }
    detail::raise_held_exception();
}

// Runs clean-up that has nobody to report to. An error becomes a warning.
template <typename Function>
void quietly(Function function) noexcept {
    try {
        call(function);
    } catch (...) {
        detail::warn_of_current_exception();
    }
}

// For destructors: gives back one of PostgreSQL's resources, unless an abort is about to.
template <typename Function>
void give_back(Function function) noexcept {
    if (!PendingError::exists)
        quietly(function);
}

template <typename Function>
class AtScopeEnd {
public:
    explicit AtScopeEnd(Function function) : function_(function) {}
    ~AtScopeEnd() { give_back(function_); }
    AtScopeEnd(const AtScopeEnd&) = delete;
    AtScopeEnd& operator=(const AtScopeEnd&) = delete;

private:
    Function function_;
};

}  // namespace dnd::pg

// Defines a function for SQL to call. A C++ body follows, which sees `fcinfo`.
#define SQL_FUNCTION(name)                                             \
    static inline Datum name##_body(FunctionCallInfo fcinfo);          \
    extern "C" {                                                       \
    PGDLLEXPORT Datum dndtree_##name(PG_FUNCTION_ARGS);                \
    PG_FUNCTION_INFO_V1(dndtree_##name);                               \
    Datum dndtree_##name(PG_FUNCTION_ARGS) {                           \
        return dnd::pg::boundary([=] { return name##_body(fcinfo); }); \
    }                                                                  \
    }                                                                  \
    static inline Datum name##_body([[maybe_unused]] FunctionCallInfo fcinfo)
