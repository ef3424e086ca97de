#include "index/dsm_memory.h"

#include "index/huge_pages.h"

extern "C" {
#include <storage/dsm.h>
#include <utils/resowner.h>
}

#include <sys/mman.h>

#include <map>

namespace dnd {

namespace {

dsm_handle handle_of(store::SegmentHandle segment) {
    return static_cast<dsm_handle>(segment);
}

std::span<std::byte> bytes_of(dsm_segment* mapping) {
    return {static_cast<std::byte*>(dsm_segment_address(mapping)), dsm_segment_map_length(mapping)};
}

// Where this process uses each segment, which may be beside PostgreSQL's own mapping of it.
auto& addresses = *new std::map<store::SegmentHandle, std::span<std::byte>>();

// A call that fails leaves its segment's descriptor with the current resource owner.
// Releasing an owner of our own, as an abort would, lets the transaction go on.
class ScratchOwner {
public:
    ScratchOwner() { CurrentResourceOwner = own_; }
    ~ScratchOwner() {
        CurrentResourceOwner = outer_;
        pg::quietly([this] {
            ResourceOwnerRelease(own_, RESOURCE_RELEASE_BEFORE_LOCKS, false, false);
            ResourceOwnerDelete(own_);
        });
    }
    ScratchOwner(const ScratchOwner&) = delete;
    ScratchOwner& operator=(const ScratchOwner&) = delete;

private:
    ResourceOwner outer_ = CurrentResourceOwner;
    ResourceOwner own_ = pg::call(ResourceOwnerCreate, outer_, "dndtree segment");
};

template <typename Function>
auto call_for_memory(Function function) {
    const ScratchOwner owner;
    try {
        return pg::call(function);
    } catch (const pg::PendingError&) {
        if (geterrcode() == ERRCODE_QUERY_CANCELED)
            throw;
        const auto [code, message] = pg::PendingError::take();
        throw SharedMemoryExhausted(code == ERRCODE_DISK_FULL ? code : ERRCODE_OUT_OF_MEMORY,
                                    message);
    }
}

}  // namespace

store::SegmentHandle DsmMemory::create(std::size_t bytes) {
    const store::SegmentHandle handle = call_for_memory([&] {
        dsm_segment* segment = dsm_create(bytes, 0);
        dsm_pin_segment(segment);
        dsm_pin_mapping(segment);
        return store::SegmentHandle{dsm_segment_handle(segment)};
    });
    pg::quietly([&] { collapse_to_huge_pages({map(handle), bytes}); });
    return handle;
}

void DsmMemory::destroy(store::SegmentHandle segment) noexcept {
#ifdef MADV_REMOVE
    // An idle session keeps the segment mapped. This frees its memory all the same.
    pg::quietly([&] { map(segment); });
    if (dsm_segment* mapping = dsm_find_mapping(handle_of(segment)))
        madvise(dsm_segment_address(mapping), dsm_segment_map_length(mapping), MADV_REMOVE);
#endif
    pg::quietly([&] { dsm_unpin_segment(handle_of(segment)); });
    unmap(segment);
}

std::byte* DsmMemory::map(store::SegmentHandle segment) {
    std::span<std::byte>& address = addresses[segment];
    if (!address.empty())
        return address.data();
    dsm_segment* mapping = dsm_find_mapping(handle_of(segment));
    if (mapping == nullptr) {
        mapping = call_for_memory([&] {
            dsm_segment* attached = dsm_attach(handle_of(segment));
            if (attached != nullptr)
                dsm_pin_mapping(attached);
            return attached;
        });
    }
    if (mapping != nullptr)
        address = map_aligned(bytes_of(mapping));
    return address.data();
}

void DsmMemory::unmap(store::SegmentHandle segment) noexcept {
    const auto address = addresses.extract(segment);
    dsm_segment* mapping = dsm_find_mapping(handle_of(segment));
    if (mapping == nullptr)
        return;
    if (address && address.mapped().data() != bytes_of(mapping).data())
        unmap_aligned(address.mapped());
    pg::quietly([&] { dsm_detach(mapping); });
}

}  // namespace dnd
