#include "capture/own_buffers.h"

#include "capture/own_changes.h"

#include <algorithm>

namespace dnd {

OwnBuffers::Cursor::Cursor(Base base, const OwnBuffers& buffers) : base_(base) {
    for (const ChangeBuffer* buffer : buffers.buffers_)
        parts_.emplace_back(base, buffer);
}

CommandId OwnBuffers::Cursor::frontier() const {
    CommandId latest = base_.command;
    for (const ChangeBuffer::Cursor& part : parts_)
        latest = std::max(latest, part.frontier());
    return latest;
}

OwnBuffers::OwnBuffers(const Layout& layout) {
    for (const Oid capture : layout.captures) {
        OwnChanges::ToIndex* changes = own_changes().find(capture);
        buffers_.push_back(changes == nullptr ? nullptr : &changes->buffer);
    }
}

bool OwnBuffers::is_current(const Cursor& cursor, CommandId command) const {
    for (std::size_t i = 0; i < buffers_.size(); ++i) {
        if (buffers_[i] != nullptr && !buffers_[i]->is_current(cursor.parts_[i], command))
            return false;
    }
    return true;
}

bool OwnBuffers::advance(Cursor& cursor, CommandId command, const Layout& layout,
                         graph::Batch& batch) const {
    for (std::size_t i = 0; i < buffers_.size(); ++i) {
        if (buffers_[i] != nullptr &&
            !buffers_[i]->advance(cursor.parts_[i], command, layout, batch))
            return false;
    }
    return true;
}

}  // namespace dnd
