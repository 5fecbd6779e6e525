#pragma once

#include <emi/input/table.h>

namespace emi {

/// A table of numbers from a result folder. As a run wrote it, it is read quickly and may have any
/// size; one that a person has saved again is left to read_table().
Table read_stored_table(const std::filesystem::path &file);

} // namespace emi
