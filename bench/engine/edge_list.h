// A graph as a list of rows, and its CSV form.
#pragma once

#include <filesystem>
#include <ostream>
#include <string>

#include "engine/row.h"

namespace dnd::bench {

struct EdgeList {
    std::string name;
    std::vector<std::int64_t> keys{0};  // by vertex; text keys are numbered as they appear
    std::vector<Row> rows;
    std::vector<std::int64_t> times;  // by row and ascending, or empty

    Vertex vertices() const { return static_cast<Vertex>(keys.size() - 1); }
};

// The folder's *.csv and *.csv.gz, by name.
std::vector<std::filesystem::path> csv_files(const std::filesystem::path& folder);

// The header is source,target or source,target,ts. Keys may not be quoted.
EdgeList read_csv(const std::filesystem::path& file);

void write_csv(const EdgeList& graph, std::ostream& out);

}  // namespace dnd::bench
