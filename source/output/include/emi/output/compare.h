#pragma once

#include <filesystem>
#include <string>

namespace emi {

/// How the results in `first` differ from those in `second`, as a table or as JSON. The runs may
/// have different grids, methods and times. Throws an InputError if a folder cannot be read.
std::string compare_runs(const std::filesystem::path &first, const std::filesystem::path &second,
                         bool as_json);

} // namespace emi
