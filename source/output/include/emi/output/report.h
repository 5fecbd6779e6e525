#pragma once

#include <filesystem>

namespace emi {

/// Writes report.html from the other files of a result folder, and returns its path. Throws an
/// InputError if they cannot be read.
std::filesystem::path write_report(const std::filesystem::path &directory);

} // namespace emi
