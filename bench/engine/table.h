// Markdown tables of measurements.
#pragma once

#include <cmath>
#include <iomanip>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>

namespace dnd::bench {

// At least three significant digits, and a dash for what was not measured.
inline std::string figure(double value) {
    if (!std::isfinite(value))
        return "–";
    const int decimals = value >= 100 ? 0 : value >= 10 ? 1 : value >= 1 ? 2 : 3;
    std::ostringstream text;
    text << std::fixed << std::setprecision(decimals) << value;
    return text.str();
}

using Cells = std::vector<std::string>;

inline void print_row(const Cells& cells) {
    for (const std::string& cell : cells)
        std::cout << "| " << cell << ' ';
    std::cout << "|\n" << std::flush;
}

// The first `labels` columns hold text, and the others figures.
inline void print_head(const std::string& caption, const Cells& names, std::size_t labels = 1) {
    std::cout << '\n' << caption << "\n\n";
    print_row(names);
    for (std::size_t i = 0; i < names.size(); ++i)
        std::cout << (i < labels ? "|---" : "|--:");
    std::cout << "|\n";
}

}  // namespace dnd::bench
