// The command line of the engine's benchmark.
#include <charconv>
#include <iostream>
#include <stdexcept>

#include "engine/bad_shapes.h"
#include "engine/experiments.h"
#include "engine/generators.h"
#include "engine/growth.h"

namespace dnd::bench {
namespace {

constexpr const char* usage = R"(usage:
  engine_bench [OPTION...] [FOLDER or FILE...]
      The paper's experiments on *.csv and *.csv.gz with the header source,target[,ts],
      or on generated graphs.
        --rounds N      repeat each measurement N times (3)
        --updates N     delete and reinsert N rows (100000, and 10000 for 2-edge connectivity)
        --main-only     run only ours and the DND-Trees
        --all-windows   slide windows over graphs without times too
  engine_bench growth [ROWS]
      Builds of up to ROWS (20000000) rows. Counting instructions needs valgrind.
  engine_bench [--rounds N] shapes [VERTICES]
      A ring, a hub, a bridge and colliding keys, of VERTICES (1000000) each.
  engine_bench generate power-law|grid|messages ROWS
      Writes a graph as CSV to standard output.
)";

std::uint32_t number_in(const std::string& word, std::uint32_t least) {
    constexpr std::uint32_t most = 1'000'000'000;
    std::uint32_t value = 0;
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
    if (error != std::errc() || *end != '\0' || value < least || value > most)
        throw std::runtime_error("\"" + word + "\" is no number from " + std::to_string(least) +
                                 " to " + std::to_string(most));
    return value;
}

void run_experiments(const std::vector<std::string>& paths, const Experiments::Settings& settings) {
    Experiments experiments(settings);
    for (const std::string& path : paths) {
        if (!std::filesystem::is_directory(path)) {
            experiments.run(read_csv(path));
            continue;
        }
        for (const auto& file : csv_files(path))
            experiments.run(read_csv(file));
    }
    if (paths.empty()) {
        experiments.run(generate("power-law", 1'000'000));
        experiments.run(generate("grid", 500'000));
        experiments.run(generate("messages", 200'000));
    }
    experiments.print_ratios();
}

// False if the words make no command.
bool run(const std::vector<std::string>& arguments) {
    Experiments::Settings settings;
    std::vector<std::string> words;
    for (auto word = arguments.begin(); word != arguments.end(); ++word) {
        if (*word == "--rounds" && word + 1 != arguments.end())
            settings.rounds = number_in(*++word, 1);
        else if (*word == "--updates" && word + 1 != arguments.end())
            settings.updates = number_in(*++word, 1);
        else if (*word == "--main-only")
            settings.main_only = true;
        else if (*word == "--all-windows")
            settings.all_windows = true;
        else if (word->starts_with('-'))
            return false;
        else
            words.push_back(*word);
    }

    const std::string command = words.empty() ? "" : words[0];
    if (command == "growth" || command == "shapes") {
        if (words.size() > 2)
            return false;
        if (command == "growth")
            run_growth(words.size() == 2 ? number_in(words[1], 100) : 20'000'000);
        else
            run_bad_shapes(words.size() == 2 ? number_in(words[1], 10) : 1'000'000,
                           settings.rounds);
    } else if (command == "generate" || command == "counted-queries") {
        if (words.size() != 3)
            return false;
        if (command == "generate")
            write_csv(generate(words[1], number_in(words[2], 1)), std::cout);
        else
            run_counted_queries(words[1], number_in(words[2], 1));
    } else {
        run_experiments(words, settings);
    }
    return true;
}

}  // namespace
}  // namespace dnd::bench

int main(int argc, char** argv) {
    try {
        std::ios::sync_with_stdio(false);
        if (dnd::bench::run({argv + 1, argv + argc}))
            return 0;
        std::cerr << dnd::bench::usage;
        return 2;
    } catch (const std::exception& error) {
        std::cerr << "engine_bench: " << error.what() << '\n';
        return 1;
    }
}
