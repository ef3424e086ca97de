// dnd_refresh_entities(): bringing a table of entities up to date, and saying what changed.
#include "api/entity_table.h"
#include "index/partitions.h"
#include "log/bookmarks.h"

extern "C" {
#include <executor/spi.h>
#include <funcapi.h>
#include <tcop/utility.h>
}

#include <limits>
#include <map>
#include <set>
#include <unordered_set>

namespace dnd::api {
namespace {

using graph::EntityId;
using graph::VertexId;

// A key that has no vertex to keep it. It is the bytes of a string, or an integer.
using LoneKey = std::pair<std::string, std::int64_t>;

class Refresh {
public:
    Refresh(const HeldGraph& open, EntityTable& table, ReturnSetInfo& result, EntityId highest_id)
        : open_(open),
          keys_(open.graph->keys()),
          table_(table),
          result_(result),
          write_text_(open, TEXTOID),
          highest_id_(highest_id) {}

    void compare_all();

    // False if the changes since the bookmark are unknown, or if the table turns out to have been
    // edited. Nothing has been written then.
    bool follow_changes(const Bookmark& since, Snapshot snapshot);

    bool has_looked() const { return has_looked_; }
    EntityId highest_id() const { return highest_id_; }

private:
    bool each_changed_edge(const Bookmark& since, Snapshot snapshot, const LogReader::Visit& visit);
    bool table_has_old_ids(graph::TouchedEntities& entities);
    void write_changes(auto& entities);
    EntityId new_id();
    void flush();
    void report(const std::optional<graph::Key>& vertex, std::optional<EntityId> old_id,
                std::optional<EntityId> new_id);

    bool is_integer() const { return open_.key_type == KeyType::integer; }
    LoneKey copy_of(const graph::Key& key) const {
        return is_integer() ? LoneKey({}, key.integer()) : LoneKey(key.bytes(), 0);
    }
    graph::Key key_in(const LoneKey& copy) const {
        return is_integer() ? graph::Key(copy.second) : graph::Key(std::string_view(copy.first));
    }

    const HeldGraph& open_;
    const graph::KeyDictionary& keys_;
    EntityTable& table_;
    ReturnSetInfo& result_;
    KeyWriter write_text_;
    EntityId highest_id_;
    bool has_looked_ = false;  // at the table
    EntityTable::Statement deletions_ = table_.remove();
    EntityTable::Statement updates_ = table_.update();
    EntityTable::Statement insertions_ = table_.insert();
    pg::OwnedContext per_row_ = pg::make_context(CurrentMemoryContext, "dndtree row");
    std::string key_buffer_;
    std::unordered_set<EntityId> replaced_ids_;
};

void Refresh::report(const std::optional<graph::Key>& vertex, std::optional<EntityId> old_id,
                     std::optional<EntityId> new_id) {
    if (old_id)
        replaced_ids_.insert(*old_id);
    const pg::UseContext use(per_row_.get());
    const Datum text = vertex ? write_text_(*vertex) : 0;
    pg::call([&] {
        Datum values[] = {text, Int64GetDatum(old_id.value_or(0)),
                          Int64GetDatum(new_id.value_or(0))};
        bool nulls[] = {!vertex, !old_id, !new_id};
        tuplestore_putvalues(result_.setResult, result_.setDesc, values, nulls);
        MemoryContextReset(per_row_.get());
    });
}

void Refresh::flush() {
    deletions_.flush();
    updates_.flush();
    insertions_.flush();
}

// A sequence falls behind when a table is loaded without it.
EntityId Refresh::new_id() {
    const EntityId id = table_.draw_id();
    if (id <= highest_id_) {
        flush();
        if (replaced_ids_.contains(id) || table_.has_id(id))
            table_.refuse_default("The default of column \"entity_id\" gave " + std::to_string(id) +
                                  ", which is in use.");
    }
    highest_id_ = std::max(highest_id_, id);
    return id;
}

void Refresh::write_changes(auto& entities) {
    deletions_.flush();
    VertexId component = VertexId::none;
    EntityId id = 0;
    entities.each_change([&](const graph::EntityChange& change) {
        if (std::exchange(component, change.component) != change.component)
            id = change.new_id ? *change.new_id : new_id();
        const graph::Key key = keys_.key(change.vertex, key_buffer_);
        (change.has_row ? updates_ : insertions_).add(key, id);
        report(key, change.old_id, id);
    });
    flush();
}

void Refresh::compare_all() {
    has_looked_ = true;
    highest_id_ = std::numeric_limits<EntityId>::min();
    graph::AllEntities entities(*open_.graph);
    bool has_null_vertex = false;
    table_.each_row([&](const EntityTable::Row& row) {
        highest_id_ = std::max(highest_id_, row.id.value_or(highest_id_));
        const VertexId vertex = row.vertex ? keys_.find(*row.vertex) : VertexId::none;
        if (vertex != VertexId::none) {
            entities.add_row(vertex, row.id);
            return;
        }
        if (row.vertex)
            deletions_.add(*row.vertex);
        has_null_vertex |= !row.vertex;
        report(row.vertex, row.id, std::nullopt);
    });
    if (has_null_vertex)
        table_.remove_rows_without_vertex();
    write_changes(entities);
}

// Some of this transaction's changes may be older than the bookmark, which does no harm.
bool Refresh::each_changed_edge(const Bookmark& since, Snapshot snapshot,
                                const LogReader::Visit& visit) {
    const Layout& layout = *open_.held->layout;
    const OwnBuffers buffers(layout);
    OwnBuffers::Cursor start(Base(), buffers);
    graph::Batch own(layout.edges.key_kind());
    if (!buffers.advance(start, snapshot->curcid, layout, own))
        return false;
    own.each_change(visit);
    const graph::Options options{.key_kind = layout.edges.key_kind(), .seed = since.seed};
    return each_change_since(since.horizon, since.tallies, options, layout, snapshot, visit);
}

// The result must be exactly what was changed, so inferred ids are looked up before that.
bool Refresh::table_has_old_ids(graph::TouchedEntities& entities) {
    graph::ScratchMap<VertexId, EntityId> inferred;
    std::uint64_t unconfirmed = 0;
    EntityTable::Statement look_up = table_.look_up([&](const EntityTable::Row& row) {
        const VertexId vertex = keys_.find(*row.vertex);
        const EntityId* id = vertex != VertexId::none ? inferred.find(vertex) : nullptr;
        unconfirmed -= id != nullptr && row.id == *id ? 1 : 0;
    });
    entities.each_change([&](const graph::EntityChange& change) {
        if (!change.old_id || entities.is_touched(change.vertex))
            return;
        inferred.insert(change.vertex, *change.old_id);
        ++unconfirmed;
        look_up.add(keys_.key(change.vertex, key_buffer_));
    });
    look_up.flush();
    return unconfirmed == 0;
}

bool Refresh::follow_changes(const Bookmark& since, Snapshot snapshot) {
    graph::TouchedEntities entities(*open_.graph);
    store::Vector<VertexId> touched;
    std::set<LoneKey> lone_keys;
    const auto touch_ends = [&](const graph::Change& change) {
        store::step();
        for (const graph::Key& key : {change.edge.source, change.edge.target}) {
            const VertexId vertex = keys_.find(key);
            if (vertex == VertexId::none)
                lone_keys.insert(copy_of(key));
            else if (entities.touch(vertex))
                touched.push_back(vertex);
        }
    };
    if (!each_changed_edge(since, snapshot, touch_ends))
        return false;
    has_looked_ = !touched.empty() || !lone_keys.empty();

    std::map<LoneKey, std::optional<EntityId>> gone;
    bool has_all_ids = true;
    EntityTable::Statement look_up = table_.look_up([&](const EntityTable::Row& row) {
        const VertexId vertex = keys_.find(*row.vertex);
        has_all_ids &= row.id.has_value();
        if (vertex == VertexId::none)
            gone.emplace(copy_of(*row.vertex), row.id);
        else if (row.id)
            entities.add_row(vertex, *row.id);
    });
    for (const VertexId vertex : touched)
        look_up.add(keys_.key(vertex, key_buffer_));
    for (const LoneKey& key : lone_keys)
        look_up.add(key_in(key));
    look_up.flush();
    if (!has_all_ids || !entities.settle() || !table_has_old_ids(entities))
        return false;

    for (const auto& [key, id] : gone) {
        deletions_.add(key_in(key));
        report(key_in(key), id, std::nullopt);
    }
    write_changes(entities);
    return true;
}

// A trigger on the table could call us again.
class OnlyRefresh {
public:
    explicit OnlyRefresh(Oid table) : table_(table) {
        if (!tables.insert(table).second)
            throw pg::Error(ERRCODE_OBJECT_IN_USE,
                            "cannot refresh " + pg::quoted_name(table) + " during its own refresh",
                            {}, {});
    }
    ~OnlyRefresh() { tables.erase(table_); }
    OnlyRefresh(const OnlyRefresh&) = delete;
    OnlyRefresh& operator=(const OnlyRefresh&) = delete;

private:
    static inline std::unordered_set<Oid> tables;
    Oid table_;
};

[[noreturn]] void refuse_old_snapshot(const std::string& cause) {
    throw pg::Error(ERRCODE_T_R_SERIALIZATION_FAILURE,
                    "could not serialize access due to concurrent " + cause, {},
                    "The transaction might succeed if retried.");
}

// To a snapshot from before TRUNCATE or a rewrite, a table looks empty, and all ids would be lost.
// So this one is taken with the locks held, like that of any statement in a volatile function.
void push_snapshot(std::optional<pg::PushedSnapshot>& snapshot, Oid edges) {
    pg::call(CommandCounterIncrement);
    for (;; store::host.poll()) {
        snapshot.emplace(GetTransactionSnapshot);
        if (Index::of(edges)
                .layout(snapshot->get(), Index::Use::scan)
                ->log_reaches(snapshot->get()))
            return;
        if (IsolationUsesXactSnapshot())
            refuse_old_snapshot("change of " + pg::quoted_name(edges));
        snapshot.reset();
        Index::of(edges).doubt_layout();
    }
}

bool sees_author_of(const Bookmark& bookmark, const Horizon& horizon) {
    return !IsolationUsesXactSnapshot() || horizon.sees(bookmark.author) ||
           bookmark.author == U64FromFullTransactionId(GetTopFullTransactionIdIfAny());
}

// A graph that this transaction had to build for itself is not what the log will tell of.
std::uint64_t stamp_of(const SnapshotGraph& held, const EntityTable& table) {
    if (!held.follows_log || held.own.base().command != FirstCommandId)
        return 0;
    Digest digest{held.layout->image_fingerprint};
    digest.add(table.identity());
    // A crash leaves no trace of emptying a table, except that the graph is built with a new seed.
    if (!held.layout->survives_crash)
        digest.add(held.graph->options().seed);
    return digest.value;
}

void refresh_entities(Oid edges, Oid entities, bool compare_all, ReturnSetInfo& result) {
    lock_entity_table(entities);
    const OnlyRefresh only(entities);
    take_turn_at(entities);
    std::optional<pg::PushedSnapshot> snapshot;
    push_snapshot(snapshot, edges);
    const Bookmark last = read_bookmark(entities);
    const HeldGraph open(edges, Index::Use::scan);
    const SnapshotGraph& held = *open.held;
    if (!sees_author_of(last, held.horizon))
        refuse_old_snapshot("refresh of " + pg::quoted_name(entities));

    pg::call(SPI_connect);
    const pg::AtScopeEnd disconnect(SPI_finish);
    EntityTable table(entities, open);
    if (IsolationUsesXactSnapshot() && table.may_look_empty_to(snapshot->get()))
        refuse_old_snapshot("change of " + pg::quoted_name(entities));
    Refresh refresh(open, table, result, last.highest_id);
    Bookmark next{.serial = last.serial,
                  .seed = open.graph->options().seed,
                  .horizon = held.horizon,
                  .captures = held.layout->captures,
                  .tallies = open.graph->tallies().list()};
    if (compare_all || last.stamp == 0 || last.stamp != stamp_of(held, table) ||
        !refresh.follow_changes(last, snapshot->get())) {
        write_next_bookmark(entities, next);  // keeps the log, as this may take long
        refresh.compare_all();
    }
    // The log may also fill with records that change no edge.
    constexpr Xid few_transactions = 1000;
    if (!refresh.has_looked() && held.horizon.xmax < last.horizon.xmax + few_transactions)
        return;
    next.stamp = stamp_of(held, table);
    next.highest_id = refresh.highest_id();
    write_next_bookmark(entities, next);
}

}  // namespace

SQL_FUNCTION(refresh_entities) {
    if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(2))
        throw pg::Error(ERRCODE_NULL_VALUE_NOT_ALLOWED,
                        "arguments of dnd_refresh_entities() must not be null", {}, {});
    pg::call(PreventCommandIfReadOnly, "dnd_refresh_entities()");
    pg::call(InitMaterializedSRF, fcinfo, 0);
    refresh_entities(PG_GETARG_OID(0), PG_GETARG_OID(1), PG_GETARG_BOOL(2),
                     *castNode(ReturnSetInfo, fcinfo->resultinfo));
    return 0;
}

}  // namespace dnd::api
