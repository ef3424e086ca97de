// A lock for a few instructions' work, in memory that processes share. It starts as zeros.
#pragma once

#include <atomic>

#include "store/host.h"

namespace dnd::store {

class SpinLock {
public:
    bool try_lock() noexcept { return !is_held_.exchange(true); }
    void unlock() noexcept { is_held_.store(false); }

    void lock() noexcept {
        // A holder that takes longer than this has lost its CPU, perhaps to us.
        constexpr unsigned spins_before_pause = 2000;
        while (!try_lock()) {
            for (unsigned spins = 0; is_held_.load(std::memory_order_relaxed); ++spins) {
                if (spins >= spins_before_pause)
                    host.pause();
            }
        }
    }

private:
    static_assert(std::atomic<bool>::is_always_lock_free);

    std::atomic<bool> is_held_;
};

}  // namespace dnd::store
