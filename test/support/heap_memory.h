// A page pool on the heap, for running the engine without a server.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <limits>
#include <map>
#include <memory>
#include <new>

#include "store/page_pool.h"
#include "store/version_chain.h"

namespace dnd::test {

class HeapMemory : public store::SharedMemory {
public:
    store::SegmentHandle create(std::size_t bytes) override {
        Segment segment(static_cast<std::byte*>(std::aligned_alloc(store::page_size, bytes)));
        if (!segment)
            throw std::bad_alloc();
        const store::SegmentHandle handle{++last_handle_};
        segments_.emplace(handle, std::move(segment));
        return handle;
    }
    void destroy(store::SegmentHandle segment) noexcept override { segments_.erase(segment); }
    std::byte* map(store::SegmentHandle segment) override { return segments_.at(segment).get(); }
    void unmap(store::SegmentHandle /*segment*/) noexcept override {}
    void lock() noexcept override {}
    void unlock() noexcept override {}
    std::size_t limit_in_bytes() const override { return limit; }

    std::size_t limit = std::numeric_limits<std::size_t>::max();

private:
    struct Free {
        void operator()(std::byte* memory) const { std::free(memory); }
    };
    using Segment = std::unique_ptr<std::byte, Free>;

    std::map<store::SegmentHandle, Segment> segments_;
    std::uint32_t last_handle_ = 0;
};

// A pool with one version chain. It must outlive the chain's forks.
struct HeapStore {
    store::PagePool::State pool_state{};
    HeapMemory memory;
    store::PagePool pool{pool_state, memory};
    store::VersionChain::State chain_state{};
    store::VersionChain chain{pool, chain_state};

    void evict() { chain.evict(chain.current_serial()); }
};

}  // namespace dnd::test
