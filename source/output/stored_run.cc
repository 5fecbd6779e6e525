#include "stored_run.h"

#include "folder.h"

#include <emi/output/stored_table.h>

#include <fmt/core.h>

namespace emi {
namespace fs = std::filesystem;

namespace {

bool has_text(const Json &object, const char *key) {
  return object.contains(key) && object[key].is_string();
}

bool is_whole(Json &summary) {
  const Json &probes = summary["probes"], &velocities = summary["conduction_velocity"];
  return has_text(summary, "status") && probes.is_array() && velocities.is_object() &&
         std::all_of(probes.begin(), probes.end(),
                     [](const Json &probe) {
                       return has_text(probe, "name") && has_text(probe, "quantity") &&
                              has_text(probe, "unit");
                     }) &&
         std::all_of(velocities.begin(), velocities.end(),
                     [](const Json &value) { return value.is_null() || value.is_number(); });
}

Json read_summary(const fs::path &directory) {
  const fs::path file = directory / "summary.json";
  std::error_code ignored;
  if (!fs::is_regular_file(file, ignored))
    throw InputError({directory.string()}, fmt::format("{}. Name the folder that 'emi run' wrote.",
                                                       fs::is_directory(directory, ignored)
                                                           ? "this folder has no summary.json"
                                                           : "there is no such folder"));
  Json summary = Json::parse(std::ifstream(file), nullptr, false);
  const bool has_format = summary.contains("format") && summary["format"].is_number_integer();
  if (has_format && summary["format"].get<int>() > result_format)
    throw InputError({file.string()},
                     fmt::format("it has format {}, and this emi reads up to {}. Use a later emi.",
                                 summary["format"].dump(), result_format));
  if (!has_format || !summary.contains("probes") || !summary.contains("conduction_velocity") ||
      !is_whole(summary))
    throw InputError({file.string()}, "it is damaged, or emi did not write it. Copy the result "
                                      "folder again, or repeat the run.");
  return summary;
}

} // namespace

StoredRun::StoredRun(const fs::path &folder)
    : directory(folder), summary(read_summary(folder)),
      probes(read_stored_table(folder / "probes.csv")),
      cells(read_stored_table(folder / "cells.csv")) {
  if (probes.columns.size() != summary["probes"].size() + 1)
    throw InputError({probes.file}, "its columns are not the probes that summary.json lists. "
                                    "Copy the whole result folder again.");
  if (!std::ranges::is_sorted(probes.column("time")))
    throw InputError({probes.file}, "its rows are not in the order of time. Sort them again.");
}

std::vector<Frame> StoredRun::frames(Region region) const {
  return read_series(directory / series_file(region));
}

} // namespace emi
