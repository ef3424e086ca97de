// A version as a stream of bytes.
//
// The stream has the extent of each array, then each page that is not all zeros after its array
// and number, then an array number that is out of range. All is in this machine's byte order.
#pragma once

#include <cstddef>
#include <functional>
#include <span>

#include "store/fork.h"

namespace dnd::store {

void write_image(Fork& fork, const std::function<void(std::span<const std::byte>)>& write);

// Fills an empty fork. `read` fills its argument, or returns false, which this then does too.
// Damage within a page goes unnoticed, so the caller needs a checksum.
bool read_image(Fork& fork, const std::function<bool(std::span<std::byte>)>& read);

}  // namespace dnd::store
