#include "graph/changes.h"

#include <array>

#include "graph/builder.h"

namespace dnd::graph {

namespace {

constexpr unsigned more_bytes = 0x80;
constexpr std::size_t longest_varint = 10;

[[noreturn]] void fail_unpacking() {
    throw Corruption("a packed change is cut short");
}

char* put_varint(char* out, std::uint64_t value) {
    for (; value >= more_bytes; value >>= 7)
        *out++ = static_cast<char>(value | more_bytes);
    *out++ = static_cast<char>(value);
    return out;
}

std::uint64_t take_varint(std::string_view& packed) {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && !packed.empty(); shift += 7) {
        const auto byte = static_cast<unsigned char>(packed.front());
        packed.remove_prefix(1);
        value |= std::uint64_t{byte % more_bytes} << shift;
        if (byte < more_bytes)
            return value;
    }
    fail_unpacking();
}

char* put_key(char* out, const Key& key, KeyKind kind) {
    const auto word = static_cast<std::uint64_t>(key.integer());
    if (kind == KeyKind::integer)
        return put_varint(out, (word << 1) ^ (0 - (word >> 63)));
    out = put_varint(out, word);
    return out + key.bytes().copy(out, word);
}

Key take_key(std::string_view& packed, KeyKind kind) {
    const std::uint64_t word = take_varint(packed);
    if (kind == KeyKind::integer)
        return Key(static_cast<std::int64_t>((word >> 1) ^ (0 - (word & 1))));
    if (word > packed.size())
        fail_unpacking();
    const Key key(packed.substr(0, word));
    packed.remove_prefix(word);
    return key;
}

}  // namespace

void pack(const Change& change, KeyKind kind, Bytes& packed) {
    std::size_t room = 3 * longest_varint;
    if (kind == KeyKind::bytes)
        room += change.edge.source.bytes().size() + change.edge.target.bytes().size();
    const std::size_t start = packed.size();
    packed.resize(start + room, boost::container::default_init);

    char* out =
        put_varint(&packed[start], std::uint64_t{change.origin} * 2 + (change.removes ? 1 : 0));
    out = put_key(out, change.edge.source, kind);
    out = put_key(out, change.edge.target, kind);
    packed.resize(static_cast<std::size_t>(out - packed.data()));
}

Change unpack(std::string_view& packed, KeyKind kind) {
    store::step();
    const std::uint64_t head = take_varint(packed);
    const Key source = take_key(packed, kind);
    const Key target = take_key(packed, kind);
    return {{source, target}, head % 2 != 0, static_cast<std::uint32_t>(head / 2)};
}

std::unique_ptr<Graph> Batch::rebuild(Graph& graph, std::string_view additions,
                                      std::string_view removals) const {
    Builder builder(graph.fork().chain(), graph.options());
    builder.skip_unmatched_removals_of(graph);
    while (!removals.empty())
        builder.skip_row(unpack(removals, kind_).edge);
    builder.add_rows_of(graph);
    const Tallies::List tallies = graph.tallies().list();
    graph.release();
    while (!additions.empty())
        builder.add_row(unpack(additions, kind_).edge);
    std::unique_ptr<Graph> built = builder.finish();
    built->tallies().assign(tallies);
    return built;
}

// Additions go first, so that a component is not cut only to be joined again. An
// update can cost as much as the graph is deep, so the work is watched too: a
// batch never takes more than a few builds would.
void Batch::apply_to(std::unique_ptr<Graph>& graph) const {
    if (has_origins_) {
        each_change([&](const Change& change) {
            graph->tallies().add(change.origin,
                                 checksum(change.edge, change.removes, graph->options()));
        });
    }

    constexpr std::uint64_t few_changes = 1000;
    constexpr std::uint64_t steps_per_item = 64;
    const std::uint64_t items = graph->keys().size() + graph->tree().edge_count() + few_changes;
    const std::uint64_t deadline = store::steps_taken + steps_per_item * (items + size_);
    const auto worth_updating = [&] { return size_ < items / 2 && store::steps_taken < deadline; };

    std::string_view additions = view_of(additions_);
    std::string_view removals = view_of(removals_);
    while (!additions.empty() && worth_updating())
        graph->add_row(unpack(additions, kind_).edge);
    while (!removals.empty() && worth_updating())
        graph->remove_row(unpack(removals, kind_).edge);
    if (!additions.empty() || !removals.empty())
        graph = rebuild(*graph, additions, removals);
}

}  // namespace dnd::graph
