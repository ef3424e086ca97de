// Bytes that are only appended to, and move to a temporary file past work_mem.
#pragma once

#include "pg/error.h"

extern "C" {
#include <storage/fd.h>
}

#include <cstdint>
#include <string>
#include <string_view>

namespace dnd::pg {

// It outlives subtransactions, so its owner must destroy it when the transaction ends.
class Spool {
public:
    Spool() = default;
    ~Spool();
    Spool(const Spool&) = delete;
    Spool& operator=(const Spool&) = delete;

    void append(std::string_view bytes);

    // False once all spools have had their share of temp_file_limit. The user needs the rest.
    bool has_room() const {
        return temp_file_limit < 0 || tail_.size() < kilobytes(work_mem) ||
               in_all_files + tail_.size() <= kilobytes(temp_file_limit) / 2;
    }

    std::uint64_t size() const { return in_file_ + tail_.size(); }

    // The result points into the spool or into `buffer`.
    std::string_view read(std::uint64_t begin, std::uint64_t end, std::string& buffer) const;

private:
    static std::uint64_t kilobytes(int count) { return static_cast<std::uint64_t>(count) * 1024; }

    void spill();

    static inline std::uint64_t in_all_files = 0;

    File file_ = -1;
    std::uint64_t in_file_ = 0;
    std::string tail_;
};

}  // namespace dnd::pg
