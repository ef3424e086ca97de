#include "pg/spool.h"

extern "C" {
#include <utils/wait_event.h>
}

#include <algorithm>
#include <cerrno>

namespace dnd::pg {

namespace {

// Calls FileRead() or FileWrite() until all bytes have moved.
template <typename Transfer>
void transfer_all(std::uint64_t count, Transfer transfer) {
    constexpr std::uint64_t largest_step = 1 << 20;
    call([&] {
        for (std::uint64_t done = 0; done < count;) {
            CHECK_FOR_INTERRUPTS();
            errno = EIO;
            const auto moved =
                transfer(done, static_cast<int>(std::min(count - done, largest_step)));
            if (moved <= 0)
                ereport(ERROR, errcode_for_file_access(),
                        errmsg("could not access dndtree's temporary file: %m"));
            done += moved;
        }
    });
}

}  // namespace

Spool::~Spool() {
    in_all_files -= in_file_;
    if (file_ >= 0)
        quietly([this] { FileClose(file_); });
}

void Spool::append(std::string_view bytes) {
    if (tail_.size() >= kilobytes(work_mem))
        spill();
    tail_.append(bytes);
}

void Spool::spill() {
    if (file_ < 0)
        file_ = call(OpenTemporaryFile, true);
    transfer_all(tail_.size(), [&](std::uint64_t done, int count) {
        return FileWrite(file_, &tail_[done], count, static_cast<off_t>(in_file_ + done),
                         WAIT_EVENT_BUFFILE_WRITE);
    });
    in_file_ += tail_.size();
    in_all_files += tail_.size();
    tail_.clear();
}

std::string_view Spool::read(std::uint64_t begin, std::uint64_t end, std::string& buffer) const {
    if (begin >= in_file_)
        return std::string_view(tail_).substr(begin - in_file_, end - begin);
    buffer.resize(std::min(end, in_file_) - begin);
    transfer_all(buffer.size(), [&](std::uint64_t done, int count) {
        return FileRead(file_, &buffer[done], count, static_cast<off_t>(begin + done),
                        WAIT_EVENT_BUFFILE_READ);
    });
    return buffer.append(tail_, 0, end - begin - buffer.size());
}

}  // namespace dnd::pg
