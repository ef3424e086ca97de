#include "index/image.h"

#include "definition/extension_objects.h"
#include "index/partitions.h"
#include "log/log_writer.h"
#include "pg/background_worker.h"

extern "C" {
#include <port/pg_crc32c.h>
}

#include <algorithm>
#include <cstring>

#include "store/image.h"

namespace dnd {

namespace {

class Checksum {
public:
    Checksum() { INIT_CRC32C(value_); }
    void add(std::span<const std::byte> bytes) { COMP_CRC32C(value_, bytes.data(), bytes.size()); }
    pg_crc32c value() const { return value_; }

private:
    pg_crc32c value_ = 0;
};

template <typename T>
std::span<std::byte> bytes_of(T& object) {
    return std::as_writable_bytes(std::span(&object, 1));
}

// The bytes of an index's committed image. There is at most one.
class ImageStream {
public:
    ImageStream(Oid table, const Layout& layout)
        : table_(table, AccessShareLock, pg::Wait::no),
          scan_(table_, ChangeLog::Scan::For::trimming),
          stamp_(layout.image_fingerprint) {
        LogRow first{};
        scan_.seek(layout.capture, mark_xid + 1, last_xid);
        has_rows_ = scan_.next(first);
        scan_.seek_in_bulk(layout.capture, first.xid);
    }

    bool has_rows() const { return has_rows_; }

    bool read(std::span<std::byte> wanted) {
        for (std::span<std::byte> rest = wanted; !rest.empty();) {
            if (row_.bytes.empty() && (!has_rows_ || !scan_.next(row_) || row_.stamp != stamp_))
                return false;
            const std::size_t count = std::min(rest.size(), row_.bytes.size());
            std::memcpy(rest.data(), row_.bytes.data(), count);
            row_.bytes.remove_prefix(count);
            rest = rest.subspan(count);
        }
        checksum.add(wanted);
        return true;
    }

    std::optional<ImageHeader> read_header() {
        ImageHeader header{};
        if (!read(bytes_of(header)) || header.format != graph::Graph::image_format())
            return std::nullopt;
        return header;
    }

    Checksum checksum;

private:
    ChangeLog table_;
    ChangeLog::Scan scan_;
    std::uint64_t stamp_;
    bool has_rows_ = false;
    LogRow row_{};
};

Oid usable_image_table() {
    return min_image_kb < 0 ? InvalidOid : find_image_table();
}

// Nothing of the image is used before its checksum has been found right.
std::optional<Horizon> read_into(graph::Graph& graph, ImageStream& stream) {
    const std::optional<ImageHeader> header = stream.read_header();
    if (!header)
        return std::nullopt;
    Horizon horizon(header->xmax, {});
    for (Xid xid = 0; horizon.running.size() < header->running_count;) {
        if (!stream.read(bytes_of(xid)))
            return std::nullopt;
        horizon.running.push_back(xid);
    }
    if (!store::read_image(graph.fork(), [&](auto bytes) { return stream.read(bytes); }))
        return std::nullopt;
    const pg_crc32c computed = stream.checksum.value();
    pg_crc32c stored = 0;
    if (!stream.read(bytes_of(stored)) || stored != computed)
        return std::nullopt;
    graph.adopt_image();
    return horizon;
}

}  // namespace

bool deserves_image(const Layout& layout, std::size_t bytes) {
    return bytes / 1024 >= static_cast<std::size_t>(min_image_kb) && !RecoveryInProgress() &&
           OidIsValid(usable_image_table()) && layout.survives_crash;
}

void request_image_upkeep(Oid relation) {
    pg::start_worker("dndtree image", "dndtree_image_main", {GetTopTransactionIdIfAny(), relation});
}

bool has_image_of_any_kind(const Layout& layout) {
    const Oid table = find_image_table();
    return OidIsValid(table) && ImageStream(table, layout).has_rows();
}

std::optional<ImageHeader> find_image(const Layout& layout) {
    const Oid table = usable_image_table();
    return OidIsValid(table) ? ImageStream(table, layout).read_header() : std::nullopt;
}

std::unique_ptr<graph::Graph> load_image(const Layout& layout, const SlotHandle& slot,
                                         Snapshot snapshot) {
    const Oid table = usable_image_table();
    // An unreadable block is an error that ends the transaction. The mark that it leaves makes
    // the next attempt build instead.
    std::atomic<bool>& is_unreadable = slot.get()->image_is_unreadable;
    if (!OidIsValid(table) || is_unreadable)
        return nullptr;
    auto graph = std::make_unique<graph::Graph>(slot.chain());
    bool has_read = false;
    try {
        ImageStream stream(table, layout);
        const std::optional<Horizon> saved = read_into(*graph, stream);
        has_read = true;
        if (!saved || !catch_up(layout, graph, *saved, snapshot))
            return nullptr;
    } catch (const pg::PendingError&) {
        const int category = ERRCODE_TO_CATEGORY(geterrcode());
        is_unreadable = !has_read && category != ERRCODE_OPERATOR_INTERVENTION &&
                        category != ERRCODE_TRANSACTION_ROLLBACK;
        throw;
    } catch (const pg::Error&) {  // such as a lock on the table
        return nullptr;
    } catch (const store::OutOfPages&) {  // a build leaves out the room of deleted rows
        return nullptr;
    }
    ++slot.statistics().images_loaded;
    return graph;
}

void save_image(const Layout& layout, graph::Graph& graph, const Horizon& horizon,
                std::size_t bytes) {
    LogWriter table(find_image_table(), pg::Wait::no);
    // Another capture may have come first in an earlier definition.
    for (const Oid capture : layout.captures) {
        if (!table.purge(capture, last_xid))
            return;
    }
    BulkInsertState ring = pg::call(GetBulkInsertState);
    const pg::AtScopeEnd free_ring([=] { FreeBulkInsertState(ring); });
    LogWriter::Record record(table, layout.capture, layout.image_fingerprint);
    record.use_ring_buffer(ring);
    Checksum checksum;
    const auto write = [&](std::span<const std::byte> part) {
        checksum.add(part);
        record.write({reinterpret_cast<const char*>(part.data()), part.size()});
    };

    ImageHeader header{graph::Graph::image_format(), bytes, horizon.xmin(), horizon.xmax,
                       horizon.running.size()};
    write(bytes_of(header));
    write(std::as_bytes(std::span(horizon.running.data(), horizon.running.size())));
    store::write_image(graph.fork(), write);
    pg_crc32c sum = checksum.value();
    write(bytes_of(sum));
    record.finish();
}

}  // namespace dnd
