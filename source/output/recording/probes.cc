#include "probes.h"

#include "sites.h"

#include <emi/base/text.h>
#include <emi/input/idle_keys.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

namespace emi {
namespace {

constexpr Key interval_key{.name = "Probe interval",
                           .fallback = "0",
                           .unit = "ms",
                           .help = "Time between the rows of probes.csv; 0 writes every step.",
                           .range = non_negative};

/// Reads "QUANTITY at x, y, z".
Probe parse_probe(const Value &value, int dimension) {
  const std::string form =
      fmt::format("Write QUANTITY at {}, such as 'v at {}'.", dimension == 2 ? "x, y" : "x, y, z",
                  point_text({10, 20, 5}, dimension));
  const std::string_view text = trim(value.text());
  const std::size_t gap = std::min(text.find_first_of(" \t"), text.size());
  const std::string_view rest = trim(text.substr(gap));
  if (!folded(rest).starts_with("at "))
    value.fail(fmt::format("{} is not a probe. {}", in_quotes(text), form));

  return {.name = value.name(),
          .quantity = std::string(text.substr(0, gap)),
          .position = read_point(value, trim(rest.substr(3)), dimension, form)};
}

void attach_in_volume(Probe &probe, const Value &value, const Tissue &tissue,
                      const Simulation &simulation) {
  const bool bath = probe.quantity == "u_e";
  std::optional<Trace> trace =
      tissue.space->locate(bath ? Region::extracellular : Region::intracellular, probe.position);
  if (!trace) {
    const std::string point = point_text(probe.position, tissue.dimension);
    if (!tissue.space->locate(bath ? Region::intracellular : Region::extracellular, probe.position))
      value.fail(fmt::format("the point {} lies outside the geometry. Coordinates are in um; move "
                             "it into {}.",
                             point, bath ? "the bath" : "a cell"));
    value.fail(fmt::format("the point {} lies in {}, where there is no {}. Move it, or probe {}.",
                           point, bath ? "a cell" : "the bath", probe.quantity,
                           bath ? "u_i" : "u_e"));
  }
  probe.unit = "mV";
  probe.read = [&simulation, trace = std::move(*trace)] {
    double total = 0;
    trace.for_terms(0,
                    [&](Index unknown, double w) { total += w * simulation.potential(unknown); });
    return total;
  };
}

void choose_reader(Probe &probe, const Value &value, const Simulation &simulation,
                   std::size_t point) {
  // A model may have its own i_m or I_M, so the model is asked first unless the case is exact.
  if (probe.quantity != "v" && probe.quantity != "I_m") {
    try {
      probe.read = simulation.quantity_reader(probe.quantity, point, value.place());
    } catch (const InputError &) {
      if (folded(probe.quantity) != "v" && folded(probe.quantity) != "i_m")
        throw;
      probe.quantity = folded(probe.quantity) == "v" ? "v" : "I_m";
    }
  }
  if (probe.quantity == "v") {
    probe.read = [&simulation, point] { return simulation.membrane_potential()[point]; };
  } else if (probe.quantity == "I_m") {
    probe.read = [&simulation, point] { return simulation.membrane_current(point); };
  }
}

void attach_on_membrane(Probe &probe, const Value &value, const Tissue &tissue,
                        const Simulation &simulation, Log &log) {
  const MembranePoint point = nearest_membrane_point(value, tissue, probe.position);
  probe.position = point.position;
  probe.read = [] { return 0.0; };
  const bool is_here = owns_cell(tissue, point.cell);
  probe.point = is_here ? std::optional(point.index) : std::nullopt;
  if (is_here)
    choose_reader(probe, value, simulation, point.index);
  probe.quantity = ranks_of(tissue).concatenate(is_here ? probe.quantity : "");
  if (probe.quantity == "v")
    probe.unit = "mV";
  if (probe.quantity == "I_m" || probe.quantity == "I_applied")
    probe.unit = "uA/cm^2";
  log.info(fmt::format("Probe {}: {} on cell {} at {}", probe.name, probe.quantity,
                       tissue.cells[point.cell].number,
                       point_text(probe.position, tissue.dimension)));
}

} // namespace

void declare_probes(Schema &root, Schema &output) {
  root.subsection("Probes", "Columns of probes.csv, each as 'set NAME = QUANTITY at x, y, z'. u_e "
                            "and u_i are interpolated there; v, I_m, and a state or current of the "
                            "model are read at the nearest point of the membrane.")
      .free_keys = true;
  output.add({interval_key});
}

Probes::Probes(const Tissue &tissue, const Simulation &simulation, const Section &root,
               const Section &output, Log &log)
    : simulation_(simulation), ranks_(ranks_of(tissue)) {
  for (const Value &value : root.subsection("Probes").values()) {
    if (folded(value.name()) == "time")
      value.fail("'time' names the first column of probes.csv. Give the probe another name.");
    Probe probe = parse_probe(value, tissue.dimension);
    if (const std::string name = folded(probe.quantity); name == "u_e" || name == "u_i") {
      probe.quantity = name;
      attach_in_volume(probe, value, tissue, simulation);
    } else {
      attach_on_membrane(probe, value, tissue, simulation, log);
    }
    probes_.push_back(std::move(probe));
    typed_.push_back(value);
  }

  const double interval = output[interval_key].number(), end = simulation.end_time();
  if (interval == 0)
    return;
  if (end / interval > Marks::most)
    output[interval_key].fail(fmt::format("{:g} ms gives {:.3g} rows. Choose a longer interval.",
                                          interval, end / interval));
  marks_.emplace(interval, end);
  if (probes_.empty())
    warn_of_no_effect(output[interval_key], "there are no probes", log);
}

void Probes::follow_tissue(const Tissue &tissue) {
  Log told_before;
  for (std::size_t k = 0; k < probes_.size(); ++k)
    if (Probe &probe = probes_[k]; probe.quantity == "u_e" || probe.quantity == "u_i")
      attach_in_volume(probe, typed_[k], tissue, simulation_);
    else
      attach_on_membrane(probe, typed_[k], tissue, simulation_, told_before);
}

void Probes::follow_simulation() {
  for (std::size_t k = 0; k < probes_.size(); ++k)
    if (const std::optional<Index> point = probes_[k].point)
      choose_reader(probes_[k], typed_[k], simulation_, *point);
}

std::vector<std::string> Probes::names() const {
  std::vector<std::string> names{"time"};
  for (const Probe &probe : probes_)
    names.push_back(probe.name);
  return names;
}

double Probes::next_time() const {
  return marks_ && !probes_.empty() ? marks_->next() : INFINITY;
}

std::span<const double> Probes::record() {
  const double time = simulation_.time();
  std::vector<double> values;
  for (const Probe &probe : probes_)
    values.push_back(probe.read());
  ranks_.reduce(values, Communicator::Operation::sum);

  rows_.clear();
  const auto add_row = [&](double at) {
    const double back = at < time && time > last_time_ ? (time - at) / (time - last_time_) : 0;
    rows_.push_back(at);
    for (std::size_t k = 0; k < values.size(); ++k)
      rows_.push_back(back > 0 ? std::lerp(values[k], last_values_[k], back) : values[k]);
  };
  if (marks_)
    for (; marks_->is_due(time); marks_->pass())
      add_row(marks_->next());
  else
    add_row(time);
  last_time_ = time;
  last_values_ = std::move(values);
  return rows_;
}

void Probes::transfer(Archive &archive) {
  archive.list("probes/values", last_values_);
  if (!archive.is_loading())
    return;
  last_time_ = simulation_.time();
  if (marks_)
    marks_->restart_at(last_time_);
}

} // namespace emi
