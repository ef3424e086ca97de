#include "pg/watch.h"

#include <algorithm>
#include <utility>

namespace dnd::pg {

namespace {
boost::intrusive::list<Watch, boost::intrusive::constant_time_size<false>> watches;
}  // namespace

Watch::Watch() {
    watches.push_back(*this);
}

void Watch::narrow_to(std::vector<Oid> relations) {
    std::sort(relations.begin(), relations.end());
    relations_ = std::move(relations);
}

// InvalidOid stands for everything.
void Watch::notify(Oid relation) noexcept {
    for (Watch& watch : watches) {
        const std::vector<Oid>& watched = watch.relations_;
        watch.is_stale_ |= !OidIsValid(relation) || watched.empty() ||
                           std::binary_search(watched.begin(), watched.end(), relation);
    }
}

void Watch::register_callbacks() {
    CacheRegisterRelcacheCallback([](Datum, Oid relation) { notify(relation); }, 0);
    for (const int cache : {PROCOID, AUTHOID, AUTHMEMROLEMEM, NAMESPACEOID, DATABASEOID})
        CacheRegisterSyscacheCallback(
            cache, [](Datum, int, uint32) { notify(InvalidOid); }, 0);
}

}  // namespace dnd::pg
