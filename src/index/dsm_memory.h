// The page pool's segments, as pinned dynamic shared memory.
#pragma once

#include "pg/error.h"

extern "C" {
#include <storage/lwlock.h>
}

#include "store/page_pool.h"

namespace dnd {

// The setting dndtree.max_memory, in kilobytes.
inline int max_memory_kb = 0;

inline std::size_t max_memory_bytes() {
    return static_cast<std::size_t>(max_memory_kb) * 1024;
}

// The machine would not give us more.
struct SharedMemoryExhausted : store::OutOfPages {
    SharedMemoryExhausted(int code, const std::string& message) : OutOfPages(message), code(code) {}
    int code;
};

class DsmMemory : public store::SharedMemory {
public:
    explicit DsmMemory(LWLock& lock) : lock_(lock) {}

    store::SegmentHandle create(std::size_t bytes) override;
    void destroy(store::SegmentHandle segment) noexcept override;
    std::byte* map(store::SegmentHandle segment) override;
    void unmap(store::SegmentHandle segment) noexcept override;
    void lock() noexcept override { LWLockAcquire(&lock_, LW_EXCLUSIVE); }
    void unlock() noexcept override { LWLockRelease(&lock_); }
    std::size_t limit_in_bytes() const override { return max_memory_bytes(); }

private:
    LWLock& lock_;
};

}  // namespace dnd
