#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace emi {

void write_atomically(const std::filesystem::path &path, std::string_view bytes);

/// A CSV field that a spreadsheet shows as text, and never takes for a formula.
std::string csv_text(const std::string &text);
/// A CSV field of ten digits, or an empty one for a NaN.
std::string csv_number(double value);

} // namespace emi
