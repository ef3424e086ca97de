// Images: saved versions, from which an index comes back after a restart without a build.
//
// An image is one transaction's rows in dndtree_internal.images, which has the columns of the
// change log. Being WAL-logged rows, it exists only in histories that have every commit that it
// holds: after a crash, a point-in-time recovery or a failover, and on standbys.
//
// A row's stamp is the layout's image_fingerprint. Its chunks, joined, are an ImageHeader, the
// running transactions of the horizon, the pages (store/image.h) and a CRC-32C of all that. An
// image is a cache. If anything is wrong with it, the index is built from the table.
#pragma once

#include "definition/layout.h"
#include "index/registry.h"
#include "log/horizon.h"

#include <memory>
#include <optional>

#include "graph/graph.h"

namespace dnd {

// The setting dndtree.min_image_size, in kilobytes. -1 turns images off.
inline int min_image_kb = 0;

struct ImageHeader {
    std::uint64_t format;
    std::uint64_t bytes;  // of the index in memory
    Xid xmin;             // the log is needed from here on
    Xid xmax;
    std::uint64_t running_count;
};

// Whether an index of this size is worth an image, and can have one.
bool deserves_image(const Layout& layout, std::size_t bytes);

// Starts a worker that saves an image of the relation's index if it is due, and removes those
// that are of no use. It begins when the current transaction has ended.
void request_image_upkeep(Oid relation);

// Even one that is outdated or damaged.
bool has_image_of_any_kind(const Layout& layout);

// Nothing unless there is an image that fits the layout.
std::optional<ImageHeader> find_image(const Layout& layout);

// The image, brought to the snapshot and the layout's partitions, in a graph without a base. Null
// if that is impossible.
std::unique_ptr<graph::Graph> load_image(const Layout& layout, const SlotHandle& slot,
                                         Snapshot snapshot);

// Replaces the index's image. The caller holds its trim lock.
void save_image(const Layout& layout, graph::Graph& graph, const Horizon& horizon,
                std::size_t bytes);

}  // namespace dnd
