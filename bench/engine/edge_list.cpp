#include "engine/edge_list.h"

#include <zlib.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string_view>
#include <unordered_map>

namespace dnd::bench {

namespace {

// zlib reads plain files too.
std::string contents_of(const std::filesystem::path& path) {
    const std::unique_ptr<gzFile_s, int (*)(gzFile)> file(gzopen(path.c_str(), "rb"), gzclose);
    if (!file)
        throw std::runtime_error("cannot open " + path.string());
    std::string text;
    std::array<char, 1 << 16> buffer{};
    for (int count = 0; (count = gzread(file.get(), buffer.data(), buffer.size())) > 0;)
        text.append(buffer.data(), count);
    int status = Z_OK;
    const char* problem = gzerror(file.get(), &status);
    if (status != Z_OK)
        throw std::runtime_error(problem);
    return text;
}

std::string_view take_until(std::string_view& text, char separator) {
    const std::string_view part = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(text.size(), part.size() + 1));
    return part;
}

std::string_view take_line(std::string_view& text) {
    const std::string_view line = take_until(text, '\n');
    return line.ends_with('\r') ? line.substr(0, line.size() - 1) : line;
}

std::optional<std::int64_t> integer_in(std::string_view text) {
    std::int64_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || end != text.data() + text.size())
        return std::nullopt;
    return value;
}

}  // namespace

std::vector<std::filesystem::path> csv_files(const std::filesystem::path& folder) {
    std::vector<std::filesystem::path> files;
    for (const auto& entry : std::filesystem::directory_iterator(folder)) {
        const std::string name = entry.path().filename();
        if (name.ends_with(".csv") || name.ends_with(".csv.gz"))
            files.push_back(entry.path());
    }
    if (files.empty())
        throw std::runtime_error(folder.string() + " has no *.csv or *.csv.gz");
    std::sort(files.begin(), files.end());
    return files;
}

EdgeList read_csv(const std::filesystem::path& file) {
    const std::string contents = contents_of(file);
    std::string_view text = contents;
    std::size_t line_number = 1;
    const auto failure = [&](const std::string& problem) {
        return std::runtime_error(file.string() + ":" + std::to_string(line_number) + ": " +
                                  problem);
    };
    const std::string_view header = take_line(text);
    const bool timed = header == "source,target,ts";
    if (!timed && header != "source,target")
        throw failure("the header must be source,target or source,target,ts");

    EdgeList graph;
    graph.name = file.filename();
    graph.name.resize(std::min(graph.name.size(), graph.name.rfind(".csv")));
    std::unordered_map<std::string_view, Vertex> ids;
    bool integer_keys = true;
    const auto id_of = [&](std::string_view key) {
        if (key.empty())
            throw failure("a key is missing");
        const auto [entry, is_new] = ids.try_emplace(key, graph.vertices() + 1);
        if (is_new) {
            const auto integer = integer_in(key);
            integer_keys = integer_keys && integer && std::to_string(*integer) == key;
            graph.keys.push_back(integer.value_or(0));
        }
        return entry->second;
    };
    while (!text.empty()) {
        ++line_number;
        std::string_view line = take_line(text);
        if (line.empty())
            continue;
        graph.rows.push_back({id_of(take_until(line, ',')), id_of(take_until(line, ','))});
        if (timed) {
            const auto time = integer_in(line);
            if (!time || (!graph.times.empty() && *time < graph.times.back()))
                throw failure("ts must be an integer, and ascend");
            graph.times.push_back(*time);
        } else if (!line.empty()) {
            throw failure("too many fields");
        }
    }
    if (graph.rows.empty())
        throw failure("there are no rows");
    for (Vertex v = 1; !integer_keys && v <= graph.vertices(); ++v)
        graph.keys[v] = v;
    return graph;
}

void write_csv(const EdgeList& graph, std::ostream& out) {
    out << (graph.times.empty() ? "source,target\n" : "source,target,ts\n");
    for (std::size_t i = 0; i < graph.rows.size(); ++i) {
        out << graph.keys[graph.rows[i].u] << ',' << graph.keys[graph.rows[i].v];
        if (!graph.times.empty())
            out << ',' << graph.times[i];
        out << '\n';
    }
    if (!out.flush())
        throw std::runtime_error("cannot write the graph");
}

}  // namespace dnd::bench
