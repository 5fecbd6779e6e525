#include "summary.h"

#include "folder.h"

#include <emi/base/input_files.h>
#include <emi/base/machine.h>
#include <emi/tissue/distribution.h>

#include <nlohmann/json.hpp>

namespace emi {

std::string Summary::json() const {
  using Json = nlohmann::ordered_json;
  const Statistics &statistics = simulation.statistics();
  const auto steps = double(std::max<std::size_t>(statistics.steps, 1));

  Json summary;
  summary["format"] = result_format;
  summary["program"] = "emi";
  summary["version"] = EMI_VERSION;
  summary["status"] = ending.status;
  summary["message"] = ending.message;
  summary["method"] = description.method;
  summary["dimension"] = tissue.dimension;
  summary["cells"] = tissue.cells.size();
  const TissueCounts counts = whole_counts(tissue);
  summary["unknowns"]["intracellular"] = counts.intracellular_unknowns;
  summary["unknowns"]["extracellular"] = counts.bath_unknowns;
  summary["membrane_nodes"] = counts.membrane_points;
  summary["time"] = simulation.time();
  summary["steps"] = statistics.steps;
  summary["rejected_steps"] = statistics.rejected_steps;
  summary["threads"] = description.threads;
  summary["ranks"] = ranks_of(tissue).size();
  double peak = peak_memory();
  for (const RankUsage &rank : ending.ranks)
    peak = std::max(peak, rank.peak_memory);
  summary["peak_memory_mb"] = peak / 1e6;
  for (const RankUsage &rank : ending.ranks) {
    Json &entry = summary["per_rank"].emplace_back();
    entry["peak_memory_mb"] = rank.peak_memory / 1e6;
    entry["messages"] = rank.per_step.messages;
    entry["message_bytes"] = rank.per_step.message_bytes;
    entry["reductions"] = rank.per_step.reductions;
    entry["reduced_bytes"] = rank.per_step.reduced_bytes;
  }

  Json &seconds = summary["seconds"];
  seconds["setup"] = ending.setup_seconds;
  seconds["stepping"] = ending.stepping_seconds;
  seconds["membrane"] = statistics.membrane_seconds;
  seconds["intracellular"] = statistics.cell_seconds;
  seconds["extracellular"] = statistics.bath_seconds;
  seconds["output"] = ending.output_seconds;
  seconds["total"] = ending.total_seconds;
  summary["iterations"]["coupling"] = double(statistics.coupling_iterations) / steps;
  summary["iterations"]["extracellular"] = double(statistics.bath_iterations) / steps;

  summary["conduction_velocity"] = Json::object();
  for (const Velocity &velocity : velocities)
    summary["conduction_velocity"][velocity.name] = velocity.value; // A NaN is written as null.
  summary["spikes"] = Json::object();
  for (const Spikes::Site &site : measures.spikes().sites())
    summary["spikes"][site.name] = site.finder.beats().size();
  summary["probes"] = Json::array();
  for (const Probe &probe : measures.probes().all()) {
    Json &entry = summary["probes"].emplace_back();
    entry["name"] = probe.name;
    entry["quantity"] = probe.quantity;
    entry["unit"] = probe.unit;
    entry["position"] = probe.position;
  }
  summary["warnings"] = Json::array();
  for (const Log::Line &line : log.lines())
    if (line.level == Log::Level::warning)
      summary["warnings"].push_back(line.text);
  if (description.inputs != nullptr)
    for (const InputFile &file : description.inputs->all())
      summary["inputs"].push_back(
          {{"file", file.path.string()}, {"fingerprint", file.fingerprint}});
  return summary.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

} // namespace emi
