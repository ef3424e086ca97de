// Memory contexts for C++.
#pragma once

#include "pg/error.h"

#include <memory>
#include <new>
#include <utility>

namespace dnd::pg {

struct DeleteContext {
    void operator()(MemoryContext context) const noexcept { MemoryContextDelete(context); }
};

using OwnedContext = std::unique_ptr<MemoryContextData, DeleteContext>;

// `name` must be a literal.
inline OwnedContext make_context(MemoryContext parent, const char* name) {
    return OwnedContext(
        call([=] { return AllocSetContextCreateInternal(parent, name, ALLOCSET_SMALL_SIZES); }));
}

class UseContext {
public:
    explicit UseContext(MemoryContext context) : outer_(MemoryContextSwitchTo(context)) {}
    ~UseContext() { MemoryContextSwitchTo(outer_); }
    UseContext(const UseContext&) = delete;
    UseContext& operator=(const UseContext&) = delete;

private:
    MemoryContext outer_;
};

// Makes an object that is destroyed with the context.
template <typename T, typename... Arguments>
T* make_in(MemoryContext context, Arguments&&... arguments) {
    struct Holder {
        T object;
        MemoryContextCallback callback;
    };
    static_assert(alignof(Holder) <= MAXIMUM_ALIGNOF);
    void* memory = call(MemoryContextAlloc, context, sizeof(Holder));
    auto* holder = new (memory) Holder{T(std::forward<Arguments>(arguments)...), {}};
    holder->callback.func = [](void* object) { static_cast<T*>(object)->~T(); };
    holder->callback.arg = &holder->object;
    MemoryContextRegisterResetCallback(context, &holder->callback);
    return &holder->object;
}

}  // namespace dnd::pg
