#include "store/image.h"

#include <algorithm>
#include <array>

namespace dnd::store {

namespace {

struct PageHeader {
    std::uint32_t array;
    std::uint32_t page;
};

using Extents = std::array<std::uint32_t, array_count>;

}  // namespace

void write_image(Fork& fork, const std::function<void(std::span<const std::byte>)>& write) {
    Extents extents{};
    for (unsigned array = 0; array < array_count; ++array)
        extents[array] = fork.pages(array).extent();
    write(std::as_bytes(std::span(extents)));

    PageHeader header{};
    for (header.array = 0; header.array < array_count; ++header.array) {
        for (header.page = 0; header.page < extents[header.array]; ++header.page) {
            host.poll();
            const std::span page(fork.pages(header.array).read(header.page), page_size);
            if (std::all_of(page.begin(), page.end(), [](std::byte b) { return b == std::byte{}; }))
                continue;
            write(std::as_bytes(std::span(&header, 1)));
            write(page);
        }
    }
    write(std::as_bytes(std::span(&header, 1)));
}

bool read_image(Fork& fork, const std::function<bool(std::span<std::byte>)>& read) {
    Extents extents{};
    if (!read(std::as_writable_bytes(std::span(extents))))
        return false;
    for (unsigned array = 0; array < array_count; ++array) {
        if (extents[array] > most_pages_in_array)
            return false;
        fork.pages(array).reserve(extents[array]);
    }

    for (PageHeader header{}; read(std::as_writable_bytes(std::span(&header, 1)));) {
        host.poll();
        if (header.array >= array_count)
            return true;
        if (header.page >= extents[header.array] ||
            !read({fork.pages(header.array).write(header.page), page_size}))
            return false;
    }
    return false;
}

}  // namespace dnd::store
