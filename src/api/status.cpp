// What is behind the views dnd_indexes, dnd_stat_indexes and dnd_memory.
#include "api/call_context.h"
#include "api/privileges.h"
#include "api/row_stream.h"
#include "index/dsm_memory.h"
#include "index/index.h"
#include "log/log_reader.h"
#include "pg/locks.h"

extern "C" {
#include <catalog/pg_authid.h>
}

#include <vector>

namespace dnd::api {
namespace {

std::optional<Datum> count(bool is_known, std::uint64_t value) {
    return is_known ? std::optional(Int64GetDatum(static_cast<int64>(value))) : std::nullopt;
}

class Indexes {
public:
    explicit Indexes(Oid /*type*/) : definitions_(all_definitions()) { sweep_committed_drops(); }

    bool next(Row& row) {
        while (next_ < definitions_.size()) {
            if (describe(definitions_[next_++], row))
                return true;
        }
        return false;
    }

private:
    struct Contents {
        bool is_loaded = false;
        bool may_read = false;
        std::uint64_t vertices = 0;
        std::uint64_t edges = 0;
    };

    // An index that is broken or locked is listed all the same. Anyone may read the view, so it
    // waits for no lock, and keeps neither locks nor memory.
    static Contents look_into(Oid relation) {
        Index& index = Index::of(relation);
        const pg::TemporaryLocks locks;
        const pg::AtScopeEnd locks_are_gone([&] { index.doubt_layout(); });
        try {
            Snapshot snapshot = callers_snapshot();
            const std::shared_ptr<const Layout> layout =
                index.layout(snapshot, Index::Use::scan, pg::Wait::no);
            const LogReader keeps_others_from_locking_it(layout->log, pg::Wait::no);
            const bool may_read = !obstacle_to_reading(*layout);
            std::shared_ptr<SnapshotGraph> held = index.loaded_graph_for(snapshot);
            if (!held)
                return {false, may_read};
            if (may_read)
                index.note_read(snapshot);
            const Contents contents{true, may_read, held->graph->keys().size(),
                                    held->graph->tree().edge_count()};
            index.let_go(std::move(held));
            return contents;
        } catch (const pg::Error&) {
            return {};
        }
    }

    // False if the relation has been dropped meanwhile.
    static bool describe(const Definition& definition, Row& row) {
        const Oid relation = definition.relation;
        const Contents contents = look_into(relation);
        const char* source = pg::call(get_attname, relation, definition.source, true);
        const char* target = pg::call(get_attname, relation, definition.target, true);
        const Oid type = pg::call(get_atttype, relation, definition.source);
        if (source == nullptr || target == nullptr || !OidIsValid(type))
            return false;
        const std::optional<KeyType> key_type = key_type_of(type);
        const std::optional<SlotHandle> slot = SlotHandle::find(relation);
        const auto convert = [](PGFunction input, const char* text) {
            return pg::call(DirectFunctionCall1Coll, input, InvalidOid, CStringGetDatum(text));
        };

        row.add(ObjectIdGetDatum(relation));
        row.add(convert(namein, source));
        row.add(convert(namein, target));
        row.add(key_type ? std::optional(convert(textin, name_of(*key_type))) : std::nullopt);
        row.add(BoolGetDatum(definition.two_edge));
        row.add(BoolGetDatum(definition.parallel_edges));
        row.add(BoolGetDatum(contents.is_loaded));
        row.add(count(contents.is_loaded && contents.may_read, contents.vertices));
        row.add(count(contents.is_loaded && contents.may_read, contents.edges));
        row.add(count(contents.may_read, slot ? slot->chain().bytes() : 0));
        row.add(count(true, slot ? slot->statistics().builds.load() : 0));
        return true;
    }

    std::vector<Definition> definitions_;
    std::size_t next_ = 0;
};

// Unlike dnd_indexes, this leaves the index where it is.
class IndexStatistics {
public:
    explicit IndexStatistics(Oid /*type*/) : definitions_(all_definitions()) {}

    bool next(Row& row) {
        if (next_ == definitions_.size())
            return false;
        const Oid relation = definitions_[next_++].relation;
        const std::optional<SlotHandle> slot = SlotHandle::find(relation);
        const auto [may_read, behind] = look_into(relation, slot);
        static const Statistics none{};
        const Statistics& statistics = slot ? slot->statistics() : none;
        row.add(ObjectIdGetDatum(relation));
        row.add(count(may_read && behind, behind.value_or(0)));
        row.add(count(may_read, statistics.changes_published));
        row.add(count(may_read, statistics.changes_applied));
        row.add(count(may_read, statistics.versions_published));
        row.add(count(may_read, statistics.waits));
        row.add(count(may_read, slot ? slot->chain().kept_bytes() : 0));
        row.add(count(may_read, statistics.images_loaded));
        row.add(count(may_read, statistics.images_saved));
        return true;
    }

private:
    static std::pair<bool, std::optional<std::uint64_t>> look_into(
        Oid relation, const std::optional<SlotHandle>& slot) {
        const bool is_monitor =
            pg::call(has_privs_of_role, GetUserId(), Oid{ROLE_PG_READ_ALL_STATS});
        const pg::TemporaryLocks locks;
        try {
            const Layout layout(relation, pg::Wait::no);
            const bool may_read = is_monitor || !obstacle_to_reading(layout);
            if (!may_read || !slot || !layout.log_reaches(callers_snapshot()))
                return {may_read, std::nullopt};
            SharedVersion::KnownCurrent unused;
            return {
                true,
                SharedVersion(layout, *slot, unused).changes_behind(Horizon(callers_snapshot()))};
        } catch (const pg::Error&) {
            return {is_monitor, std::nullopt};
        }
    }

    std::vector<Definition> definitions_;
    std::size_t next_ = 0;
};

}  // namespace

SQL_FUNCTION(index_statistics) {
    return stream_rows<IndexStatistics>(fcinfo);
}

SQL_FUNCTION(index_status) {
    return stream_rows<Indexes>(fcinfo);
}

SQL_FUNCTION(memory_status) {
    require_select_on_view("dnd_memory");
    sweep_committed_drops();
    const store::PagePool::Usage usage = memory_usage();
    Row row;
    row.add(count(true, usage.used_bytes));
    row.add(count(true, usage.reserved_bytes));
    row.add(count(true, max_memory_bytes()));
    TupleDesc descriptor = nullptr;
    pg::call(get_call_result_type, fcinfo, nullptr, &descriptor);
    return row.finish(pg::call(BlessTupleDesc, descriptor));
}

}  // namespace dnd::api
