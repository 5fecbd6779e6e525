#pragma once

#include "vtu/vtu_reader.h"

#include <emi/input/table.h>
#include <emi/tissue/tissue.h>

#include <nlohmann/json.hpp>

namespace emi {

using Json = nlohmann::ordered_json;

/// A result folder, read back.
struct StoredRun {
  /// Throws an InputError if it is none, or is of a later format.
  explicit StoredRun(const std::filesystem::path &directory);

  std::vector<Frame> frames(Region region) const;
  /// The column of the summary's probe k.
  const std::vector<double> &probe(std::size_t k) const { return probes.columns[k + 1]; }

  std::filesystem::path directory;
  Json summary; ///< Has "status", "probes" and "conduction_velocity", in their proper form.
  Table probes, cells;
};

} // namespace emi
