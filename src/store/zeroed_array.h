// A process's own array that starts as zeros. It comes straight from the kernel, so it costs only
// the parts that are used.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <new>
#include <span>
#include <type_traits>
#include <utility>

namespace dnd::store {

template <typename T>
class ZeroedArray {
    static_assert(std::is_trivially_copyable_v<T>);

public:
    ZeroedArray() = default;
    ~ZeroedArray() { free(elements_); }
    ZeroedArray(const ZeroedArray&) = delete;
    ZeroedArray& operator=(const ZeroedArray&) = delete;

    T& operator[](std::size_t i) { return elements_[i]; }

    void reserve(std::size_t size) {
        if (size <= elements_.size())
            return;
        const std::span<T> grown = allocate(size + size / 2);
        std::copy(elements_.begin(), elements_.end(), grown.begin());
        free(std::exchange(elements_, grown));
    }

private:
    // Below this, a system call costs more than writing the zeros.
    static constexpr std::size_t fewest_mapped = 1024;

    // NOLINTBEGIN(bugprone-sizeof-expression): T may be a pointer
    static std::span<T> allocate(std::size_t size) {
        void* memory = size < fewest_mapped
                           ? std::calloc(size, sizeof(T))
                           : mmap(nullptr, size * sizeof(T), PROT_READ | PROT_WRITE,
                                  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (memory == nullptr || memory == MAP_FAILED)
            throw std::bad_alloc();
        return {static_cast<T*>(memory), size};
    }
    // NOLINTEND(bugprone-sizeof-expression)

    static void free(std::span<T> elements) noexcept {
        if (elements.size() < fewest_mapped)
            std::free(elements.data());
        else
            munmap(elements.data(), elements.size_bytes());
    }

    std::span<T> elements_;
};

}  // namespace dnd::store
