// What the engine asks of the process that it runs in: scratch memory and a
// chance to cancel long loops.
#pragma once

#include <boost/container/small_vector.hpp>
#include <boost/container/vector.hpp>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <new>

namespace dnd::store {

struct Host {
    void* (*allocate)(std::size_t bytes) = std::malloc;  // null when memory is short
    void (*deallocate)(void* memory) = std::free;
    void (*poll)() = [] {};   // throws to cancel
    void (*pause)() = [] {};  // lets another process run
};

inline Host host;

// Steps taken by all loops so far. Differences measure work without a clock.
inline std::uint64_t steps_taken = 0;

// Every loop whose length depends on the graph calls this once a step.
inline void step() {
    constexpr std::uint64_t poll_interval = 4096;
    if (++steps_taken % poll_interval == 0) [[unlikely]]
        host.poll();
}

template <typename T>
struct ScratchAllocator {
    using value_type = T;

    ScratchAllocator() = default;
    template <typename U>
    ScratchAllocator(const ScratchAllocator<U>& /*other*/) noexcept {}

    T* allocate(std::size_t count) {
        // NOLINTNEXTLINE(bugprone-sizeof-expression): T may be a pointer
        void* memory = host.allocate(count * sizeof(T));
        if (memory == nullptr)
            throw std::bad_alloc();
        return static_cast<T*>(memory);
    }
    void deallocate(T* memory, std::size_t /*count*/) noexcept { host.deallocate(memory); }
    bool operator==(const ScratchAllocator&) const = default;
};

template <typename T>
using Vector = boost::container::vector<T, ScratchAllocator<T>>;

template <typename T, std::size_t InlineCount>
using SmallVector = boost::container::small_vector<T, InlineCount, ScratchAllocator<T>>;

}  // namespace dnd::store
