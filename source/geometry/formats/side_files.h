#pragma once

#include <filesystem>

namespace emi {

/// Notes, as the run's input, the files that Gmsh or VTK will open for this one: the pieces of a
/// .pvtu file, and what a .geo script includes or merges by a name in quotes.
void note_side_files(const std::filesystem::path &file);

} // namespace emi
