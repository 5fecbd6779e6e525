#pragma once

#include <emi/output/columns.h>

#include <filesystem>

namespace emi {

/// Writes what csv_table() gives, atomically. It uses all threads, and never holds the whole text.
void write_table(const std::filesystem::path &path, const Columns &columns);

} // namespace emi
