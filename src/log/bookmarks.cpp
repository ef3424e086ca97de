#include "log/bookmarks.h"

#include "definition/extension_objects.h"
#include "definition/triggers.h"
#include "log/log_writer.h"
#include "pg/advisory_lock.h"

#include <cstring>
#include <string>

namespace dnd {

namespace {

using Purpose = ChangeLog::Scan::For;

constexpr std::uint64_t bookmark_format = 1;

// Under logical decoding, deleting from these tables writes to pg_class. So it is done in bulk.
constexpr std::uint64_t bookmarks_between_purges = 64;

// The format of the bytes: numbers as this machine has them, and lists after their lengths.
template <typename Stream, typename Record>
void each_field(Stream& stream, std::uint64_t& format, Record& bookmark) {
    stream.number(format);
    stream.number(bookmark.author);
    stream.number(bookmark.highest_id);
    stream.number(bookmark.seed);
    stream.number(bookmark.horizon.xmax);
    stream.list(bookmark.horizon.running);
    stream.list(bookmark.captures);
    stream.list(bookmark.tallies);
}

struct FieldWriter {
    void number(const auto& value) {
        record.write({reinterpret_cast<const char*>(&value), sizeof(value)});
    }
    void list(const auto& values) {
        number(static_cast<std::uint64_t>(values.size()));
        for (const auto& value : values)
            number(value);
    }

    LogWriter::Record& record;
};

struct FieldReader {
    void number(auto& value) {
        is_short |= rest.size() < sizeof(value);
        if (!is_short)
            rest.remove_prefix(rest.copy(reinterpret_cast<char*>(&value), sizeof(value)));
    }
    void list(auto& values) {
        std::uint64_t count = 0;
        for (number(count); count > 0 && !is_short; --count)
            number(values.emplace_back());
    }

    std::string_view rest;
    bool is_short = false;
};

Bookmark latest_bookmark(ChangeLog::Scan& scan, Oid table) {
    LogRow row{};
    scan.seek(table, mark_xid + 1, last_xid);
    if (!scan.next(row, BackwardScanDirection))
        return {};
    Bookmark unreadable;
    unreadable.serial = row.xid;
    Bookmark bookmark = unreadable;
    bookmark.stamp = row.stamp;

    std::string bytes;
    for (scan.seek(table, bookmark.serial, bookmark.serial + 1); scan.next(row);)
        bytes += row.bytes;
    FieldReader reader{bytes};
    std::uint64_t format = 0;
    each_field(reader, format, bookmark);
    return format == bookmark_format && !reader.is_short ? bookmark : unreadable;
}

template <typename Visit>
void each_latest(const ChangeLog& bookmarks, Purpose purpose, Visit visit) {
    ChangeLog::Scan scan(bookmarks, purpose);
    for (LogRow row{}; row.capture != OID_MAX;) {
        scan.seek(row.capture + 1, mark_xid + 1, last_xid, true);
        if (!scan.next(row))
            return;
        visit(row.capture, latest_bookmark(scan, row.capture));
    }
}

Oid require_bookmark_table() {
    const Oid bookmarks = find_bookmark_table();
    if (!OidIsValid(bookmarks))
        throw pg::Error(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                        "the dndtree bookmarks are missing", {},
                        "If they have been renamed, name them dndtree_internal.bookmarks again.");
    return bookmarks;
}

}  // namespace

void take_turn_at(Oid table) {
    const LOCKTAG tag = pg::lock_tag(pg::LockPurpose::entities, table);
    pg::call(LockAcquire, &tag, ExclusiveLock, false, false);
}

Bookmark read_bookmark(Oid table) {
    const ChangeLog bookmarks(require_bookmark_table(), AccessShareLock, pg::Wait::yes);
    ChangeLog::Scan scan(bookmarks, Purpose::trimming);
    return latest_bookmark(scan, table);
}

void write_next_bookmark(Oid table, Bookmark& bookmark) {
    bookmark.author = U64FromFullTransactionId(pg::call(GetTopFullTransactionId));
    LogWriter bookmarks(require_bookmark_table());
    if (++bookmark.serial % bookmarks_between_purges == 0)
        bookmarks.purge(table, bookmark.serial);
    LogWriter::Record record(bookmarks, table, bookmark.stamp);
    record.file_under(bookmark.serial);
    FieldWriter writer{record};
    std::uint64_t format = bookmark_format;
    each_field(writer, format, bookmark);
    record.finish();
}

// A refresh that is under way will need its new bookmark if it commits, and else the old one.
Xid oldest_bookmark(Oid capture, Xid trimmed_before) {
    const Oid table = find_bookmark_table();
    Xid oldest = last_xid;
    if (!OidIsValid(table))
        return oldest;
    const ChangeLog bookmarks(table, AccessShareLock, pg::Wait::no);
    for (const Purpose purpose : {Purpose::reading, Purpose::trimming}) {
        each_latest(bookmarks, purpose, [&](Oid /*table*/, const Bookmark& bookmark) {
            const std::vector<Oid>& captures = bookmark.captures;
            if (std::find(captures.begin(), captures.end(), capture) != captures.end() &&
                bookmark.horizon.xmin() >= trimmed_before)
                oldest = std::min(oldest, bookmark.horizon.xmin());
        });
    }
    return oldest;
}

void remove_useless_bookmarks() {
    const Oid bookmarks = find_bookmark_table();
    if (!OidIsValid(bookmarks) || XactReadOnly)
        return;
    const pg::PushedSnapshot snapshot(GetTransactionSnapshot);  // heap_delete() expects one
    try {
        std::vector<std::pair<Oid, std::uint64_t>> useless;
        each_latest(ChangeLog(bookmarks, AccessShareLock, pg::Wait::no), Purpose::trimming,
                    [&](Oid table, const Bookmark& bookmark) {
                        pg::call(AcceptInvalidationMessages);
                        if (!pg::class_row(table) ||
                            (!bookmark.captures.empty() && !find_capture(bookmark.captures[0])))
                            useless.emplace_back(table, bookmark.serial);
                    });
        for (const auto& [table, serial] : useless) {
            if (pg::try_lock(pg::LockPurpose::entities, table))
                LogWriter(bookmarks, pg::Wait::no).purge(table, serial + 1);
        }
    } catch (const pg::Error&) {  // NOLINT(bugprone-empty-catch)
        // They are locked. The worker will come back to them.
    }
}

}  // namespace dnd
