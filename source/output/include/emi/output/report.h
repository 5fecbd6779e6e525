#pragma once

#include <filesystem>

namespace emi {

/// Of a large membrane with more cells than this, the report reads and shows only some nodes.
inline constexpr std::size_t most_drawn_cells = 16'000;

/// Writes report.html from the other files of a result folder, and returns its path. Throws an
/// InputError if they cannot be read.
std::filesystem::path write_report(const std::filesystem::path &directory);

} // namespace emi
