// This transaction's changes to all the tables of one index, which have a change buffer each.
#pragma once

#include "capture/change_buffer.h"
#include "definition/layout.h"

#include <boost/container/small_vector.hpp>

namespace dnd {

// The methods are those of ChangeBuffer.
class OwnBuffers {
public:
    // Belongs to layouts of one fingerprint, which have the same captures in the same order.
    class Cursor {
    public:
        Cursor() = default;

        // For a graph that was built just now.
        Cursor(Base base, const OwnBuffers& buffers);

        const Base& base() const { return base_; }
        CommandId frontier() const;

    private:
        friend class OwnBuffers;

        Base base_;
        boost::container::small_vector<ChangeBuffer::Cursor, 1> parts_;
    };

    explicit OwnBuffers(const Layout& layout);

    bool is_current(const Cursor& cursor, CommandId command) const;
    bool advance(Cursor& cursor, CommandId command, const Layout& layout,
                 graph::Batch& batch) const;

private:
    // As in Layout::captures. Null for a table that has not been written to.
    boost::container::small_vector<ChangeBuffer*, 4> buffers_;
};

}  // namespace dnd
