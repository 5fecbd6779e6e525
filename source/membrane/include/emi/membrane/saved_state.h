#pragma once

#include <emi/membrane/patches.h>

#include <filesystem>

namespace emi {

/// Writes a CSV file with the names of the states, v first, over one row of their values. The last
/// column, `emi_state_format`, holds the format's version.
void write_saved_state(const Model &model, std::span<const double> states,
                       const std::filesystem::path &file, const Place &named_at);

/// A value for every state of the model. Throws an InputError if the file is of another model.
std::vector<PatchSettings::Override>
read_saved_state(const Model &model, const std::filesystem::path &file, const Place &named_at);

} // namespace emi
