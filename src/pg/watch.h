// Tells when something worked out from the catalog may be out of date.
#pragma once

#include "pg/headers.h"

#include <boost/intrusive/list.hpp>
#include <vector>

namespace dnd::pg {

class Watch : public boost::intrusive::list_base_hook<
                  boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
public:
    // Starts out watching all relations, so make it before reading the catalog.
    // Changes to functions, roles, schemas and databases always count.
    Watch();
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;

    void narrow_to(std::vector<Oid> relations);
    bool is_stale() const { return is_stale_; }

    static void register_callbacks();

private:
    static void notify(Oid relation) noexcept;

    std::vector<Oid> relations_;
    bool is_stale_ = false;
};

}  // namespace dnd::pg
