#include "measures.h"

#include <emi/base/text.h>
#include <emi/output/stored_table.h>
#include <emi/output/text_file.h>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <cassert>
#include <cmath>
#include <fstream>
#include <numeric>

namespace emi::converge {
namespace {

/// A cubic through four samples around `time`. The samples are taken one by one from the smoother
/// side, so that none lies across the jump that a current makes at the edge of a pulse: this is the
/// essentially non-oscillatory interpolation of Harten, Engquist, Osher and Chakravarthy (1987).
double interpolate(const std::vector<double> &times, const std::vector<double> &values,
                   double time) {
  assert(!times.empty() && times.size() == values.size());
  // The divided difference over the samples from `first` to `last`.
  const auto difference = [&](std::size_t first, std::size_t last) {
    double sum = 0;
    for (std::size_t j = first; j <= last; ++j) {
      double term = values[j];
      for (std::size_t k = first; k <= last; ++k)
        term /= k == j ? 1 : times[j] - times[k];
      sum += term;
    }
    return sum;
  };
  const std::size_t final = times.size() - 1;
  std::size_t last = std::ranges::lower_bound(times, time) - times.begin();
  if (last == 0 || last > final || times[last] == time)
    return values[std::min(last, final)];
  std::size_t first = last - 1;
  double value = values[first] + difference(first, last) * (time - times[first]);
  double product = (time - times[first]) * (time - times[last]);
  while (last - first < std::min<std::size_t>(3, final)) {
    const bool goes_back =
        last == final || (first > 0 && std::abs(difference(first - 1, last)) <
                                           std::abs(difference(first, last + 1)));
    const std::size_t added = goes_back ? --first : ++last;
    value += difference(first, last) * product;
    product *= time - times[added];
  }
  return value;
}

/// The numbers in each row of a table that starts with this name.
std::vector<std::vector<double>> rows_named(const std::string &name,
                                            const std::filesystem::path &table) {
  const std::string start = csv_text(name) + ",";
  std::vector<std::vector<double>> rows;
  std::ifstream lines(table);
  std::string line;
  for (std::getline(lines, line); std::getline(lines, line);)
    if (line.starts_with(start)) {
      std::vector<double> &row = rows.emplace_back();
      for (const std::string &field : split(line.substr(start.size()), ','))
        row.push_back(to_number(field).value_or(NAN));
    }
  return rows;
}

/// Below this, a probe shows the solver's noise, and a share of its range would mean nothing.
double resolution(const std::string &unit, double magnitude) {
  return unit == "mV" ? 1e-3 : unit == "uA/cm^2" ? 0.1 : std::max(1e-4 * magnitude, 1e-30);
}

std::string cell_name(double number, std::span<const Tag> whole_numbers) {
  return whole_numbers.empty()
             ? fmt::format("{:.0f}", number)
             : std::to_string(whole_numbers[static_cast<std::size_t>(number) - 1]);
}

Tag find_leading_cell(const Table &cells) {
  const std::vector<double> &activation = cells.column("activation"), &peak = cells.column("peak");
  const auto lateness = [&](std::size_t row) {
    return std::pair(std::fmin(activation[row], INFINITY), -peak[row]);
  };
  std::size_t first = 0;
  for (std::size_t row = 1; row < cells.rows(); ++row)
    if (lateness(row) < lateness(first))
      first = row;
  return cells.rows() == 0 ? 0 : static_cast<Tag>(cells.column("cell")[first]);
}

} // namespace

std::string Quantity::text() const {
  if (is_of_cell())
    return fmt::format("{} of cell {}, beat {}", kind, name, beat);
  if (kind == "spike")
    return fmt::format("spike {} at {}", beat, name);
  if (kind == "velocity")
    return fmt::format("velocity {}, beat {}", name, beat);
  return fmt::format("{} of probe {}", kind, name);
}

Measures::Measures(const std::filesystem::path &folder, std::span<const Tag> whole_numbers) {
  const auto summary = nlohmann::ordered_json::parse(std::ifstream(folder / "summary.json"));
  end = summary.at("time");
  cells = summary.at("cells");
  steps = summary.at("steps");
  dimension = summary.at("dimension");
  peak_memory = 1e6 * summary.at("peak_memory_mb").get<double>();

  const Table table = read_stored_table(folder / "cells.csv");
  membrane_area = std::reduce(table.column("area").begin(), table.column("area").end());
  leading_cell = find_leading_cell(table);
  for (const double cell : table.column("cell"))
    firings["cell " + cell_name(cell, whole_numbers)];
  read_beats(read_stored_table(folder / "beats.csv"), whole_numbers);

  for (const auto &[name, first] : summary.at("conduction_velocity").items())
    for (const std::vector<double> &row : rows_named(name, folder / "velocities.csv"))
      if (const double velocity = row.at(1); !std::isnan(velocity))
        add({{"velocity", name, static_cast<int>(row[0])},
             velocity,
             "cm/s",
             0.01 * std::abs(velocity)});

  for (const auto &[site, count] : summary.at("spikes").items()) {
    std::vector<double> &times = firings["site " + site];
    for (const std::vector<double> &row : rows_named(site, folder / "spikes.csv")) {
      times.push_back(row.at(0));
      add({{"spike", site, static_cast<int>(times.size())}, row[0], "ms", time_yardstick});
    }
  }

  Table probes = read_stored_table(folder / "probes.csv");
  times_ = std::move(probes.columns.at(0));
  std::size_t column = 0;
  for (const auto &probe : summary.at("probes"))
    read_probe(probe.at("name"), probe.at("unit"), std::move(probes.columns.at(++column)));
}

void Measures::add(Measure measure) {
  values_[measure.quantity] = measure.value;
  all.push_back(std::move(measure));
}

void Measures::read_beats(const Table &beats, std::span<const Tag> whole_numbers) {
  for (std::size_t row = 0; row < beats.rows(); ++row) {
    const auto at = [&](const char *column) { return beats.column(column)[row]; };
    const std::string cell = cell_name(at("cell"), whole_numbers);
    const auto beat = static_cast<int>(at("beat"));
    firings["cell " + cell].push_back(at("activation"));
    add({{"activation", cell, beat}, at("activation"), "ms", time_yardstick});
    if (std::isnan(at("apd90"))) // The run's end may have cut this beat short of its peak.
      continue;
    add({{"peak", cell, beat}, at("peak"), "mV", 1});
    add({{"apd90", cell, beat}, at("apd90"), "ms", 1});
  }
}

void Measures::read_probe(const std::string &name, const std::string &unit,
                          std::vector<double> values) {
  const auto [least, greatest] = std::ranges::minmax(values);
  const double range = greatest - least, floor = resolution(unit, std::max(-least, greatest));
  // A shift of one time_yardstick moves an upstroke of half a millisecond by 5% of its height.
  add({{"trace", name}, range, unit, std::max(0.05 * range, floor)});
  add({{"minimum", name}, least, unit, std::max(0.01 * range, floor)});
  add({{"maximum", name}, greatest, unit, std::max(0.01 * range, floor)});
  traces_[name] = std::move(values);
}

double Measures::excess(const Measure &measure, const Measures &finer) const {
  const auto other = finer.values_.find(measure.quantity);
  if (other == finer.values_.end())
    return NAN;
  if (measure.quantity.kind != "trace")
    return measure.value - other->second;
  const std::vector<double> &own = traces_.at(measure.quantity.name),
                            &theirs = finer.traces_.at(measure.quantity.name);
  double largest = 0;
  for (std::size_t row = 0; row < times_.size(); ++row)
    largest =
        std::max(largest, std::abs(own[row] - interpolate(finer.times_, theirs, times_[row])));
  return largest;
}

} // namespace emi::converge
