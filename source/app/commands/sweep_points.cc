#include "sweep_points.h"
#include "case.h"

#include <emi/base/input_files.h>
#include <emi/base/text.h>
#include <emi/output/stored_table.h>
#include <emi/output/text_file.h>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <set>

namespace emi {
namespace {
namespace fs = std::filesystem;
using Json = nlohmann::ordered_json;

constexpr std::size_t max_points = 100'000;

/// The values of "first:step:last"; none if the text is not of that form.
std::vector<std::string> expand_range(const std::string &text, const Place &place) {
  std::vector<double> numbers;
  for (const std::string &part : split(text, ':'))
    numbers.push_back(to_number(part).value_or(NAN));
  if (numbers.size() != 3 || std::isnan(numbers[0] + numbers[1] + numbers[2]))
    return {};
  const double first = numbers[0], step = numbers[1], steps = (numbers[2] - first) / step;
  constexpr double rounding = 1e-9;
  if (!(steps >= 1 - rounding && steps < max_points))
    throw InputError(
        place, fmt::format("a range reads first:step:last, and has 2 to {} values.", max_points));
  std::vector<std::string> values;
  for (int k = 0; k <= steps + rounding; ++k) {
    const double value = first + k * step;
    values.push_back(fmt::format("{:.12g}", std::abs(value / step) < rounding ? 0 : value));
  }
  return values;
}

/// Splits at semicolons if there are any, and else at the commas outside parentheses.
std::vector<std::string> split_values(std::string list, const Place &place) {
  int depth = 0;
  if (list.find(';') == list.npos)
    for (char &c : list) {
      depth += (c == '(') - (c == ')');
      c = c == ',' && depth == 0 ? ';' : c;
    }
  std::vector<std::string> values;
  for (const std::string &item : split(list, ';')) {
    const std::vector<std::string> range = expand_range(item, place);
    values.insert(values.end(), range.begin(), range.end());
    if (range.empty() && !item.empty())
      values.push_back(item);
  }
  return values;
}

/// FNV-1a, which unlike std::hash is the same in every build.
std::uint64_t fingerprint(std::string_view text) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const unsigned char c : text)
    hash = (hash ^ c) * 0x100000001b3;
  return hash;
}

void vary(Sweep &sweep, const std::string &variation) {
  const Place place{"--vary " + in_quotes(variation)};
  const std::size_t equals = variation.find('=');
  const std::string key(trim(variation.substr(0, equals)));
  const std::vector<std::string> values =
      split_values(equals == variation.npos ? "" : variation.substr(equals + 1), place);
  if (values.empty())
    throw InputError(place, "expected a key and its values, such as 'Time/Step=0.01, 0.02'.");
  if (values.size() * sweep.points.size() > max_points)
    throw InputError(place, fmt::format("the limit is {} points in a sweep.", max_points));
  std::vector<SweepPoint> points;
  for (const SweepPoint &point : sweep.points)
    for (const std::string &value : values) {
      points.push_back(point);
      points.back().values.push_back(value);
      points.back().overrides.push_back(key + "=" + value);
    }
  sweep.keys.push_back(key);
  sweep.points = std::move(points);
}

/// Only the schema knows which spellings name one key: each must leave its mark on the file.
void refuse_repeated_keys(const Sweep &sweep, const SweepOptions &options) {
  const auto mark = [](std::size_t k) { return fmt::format("<varied {}>", k); };
  std::vector<std::string> overrides;
  for (std::size_t k = 0; k < sweep.keys.size(); ++k)
    overrides.push_back(sweep.keys[k] + "=" + mark(k));
  const std::string marked = read_case({options.file, overrides}).resolved();
  for (std::size_t k = 0; k < sweep.keys.size(); ++k)
    if (marked.find(mark(k)) == marked.npos)
      throw InputError({"--vary"}, in_quotes(sweep.keys[k]) +
                                       " is varied twice. Give all its values in one list.");
}

/// Not an object if there is none.
Json read_summary(const fs::path &folder) {
  return Json::parse(std::ifstream(folder / "summary.json"), nullptr, false);
}

/// Each absolute path in the values of a parameters.prm.
std::vector<fs::path> named_files(const fs::path &parameters) {
  std::vector<fs::path> files;
  std::ifstream lines(parameters);
  for (std::string line; std::getline(lines, line);) {
    std::erase_if(line, [](char c) { return c == '"' || c == '\\'; });
    std::vector<std::string> items = split(line, ',');
    items.push_back(line);
    for (const std::string &item : items)
      if (const std::size_t start = item.find('/'); start != item.npos)
        files.emplace_back(item.substr(start));
  }
  return files;
}

struct Tally {
  double count = 0, least = NAN, greatest = NAN, mean = NAN;

  explicit Tally(const std::vector<double> &values) {
    double sum = 0;
    for (const double value : values)
      if (!std::isnan(value)) {
        count += 1;
        sum += value;
        least = std::fmin(least, value);
        greatest = std::fmax(greatest, value);
      }
    mean = sum / count;
  }
};

} // namespace

Sweep plan_sweep(const SweepOptions &options) {
  Sweep sweep{.directory = options.output, .points = {{.overrides = options.overrides}}};
  if (sweep.directory.empty())
    sweep.directory = options.file.stem().string() + "-sweep";
  for (const std::string &variation : options.variations)
    vary(sweep, variation);
  // Relative paths in the parameters mean other files from another folder.
  const std::string origin = fs::weakly_canonical(options.file).parent_path();
  for (SweepPoint &point : sweep.points) {
    const std::string parameters = read_case({options.file, point.overrides}).resolved();
    point.folder = sweep.directory / fmt::format("point-{:016x}", fingerprint(origin + parameters));
  }
  refuse_repeated_keys(sweep, options);
  return sweep;
}

bool holds_finished_run(const fs::path &folder) {
  const Json summary = read_summary(folder);
  std::error_code error;
  const auto started = fs::last_write_time(folder / "parameters.prm", error);
  if (error || !summary.is_object() || summary.value("status", "") != "done")
    return false;
  for (const fs::path &file : named_files(folder / "parameters.prm"))
    if (fs::is_regular_file(file, error) && fs::last_write_time(file, error) > started)
      return false;
  // A model's imports and a mesh's side files are not named, and a copy may keep an older date.
  return std::ranges::all_of(summary.value("inputs", Json::array()), [](const Json &input) {
    return fingerprint_of(input.value("file", "")) == input.value("fingerprint", "");
  });
}

std::vector<Measure> measure_run(const fs::path &folder) {
  const Json summary = read_summary(folder);
  const Table cells = read_stored_table(folder / "cells.csv"),
              probes = read_stored_table(folder / "probes.csv");
  const Tally activation(cells.column("activation"));
  std::vector<Measure> measures{{"cells", static_cast<double>(cells.rows())},
                                {"activated", activation.count},
                                {"first_activation", activation.least},
                                {"last_activation", activation.greatest},
                                {"mean_peak", Tally(cells.column("peak")).mean},
                                {"mean_apd90", Tally(cells.column("apd90")).mean}};
  for (const auto &[name, velocity] : summary.at("conduction_velocity").items())
    measures.push_back({"velocity_" + name, velocity.is_number() ? velocity.get<double>() : NAN});
  for (std::size_t k = 1; k < probes.names.size(); ++k) {
    const Tally trace(probes.columns[k]);
    measures.push_back({"min_" + probes.names[k], trace.least});
    measures.push_back({"max_" + probes.names[k], trace.greatest});
  }
  measures.push_back({"steps", summary.at("steps").get<double>()});
  measures.push_back({"seconds", summary.at("seconds").at("total").get<double>()});
  const Json spikes = summary.value("spikes", Json::object());
  for (const auto &[site, count] : spikes.items())
    measures.push_back({"spikes_" + site, count.get<double>(), true});
  return measures;
}

std::string sweep_table(const Sweep &sweep) {
  std::vector<std::string> names, last_names, header;
  std::set<std::string> seen;
  for (const SweepPoint &point : sweep.points)
    for (const Measure &measure : point.measures)
      if (seen.insert(measure.name).second)
        (measure.is_last ? last_names : names).push_back(measure.name);
  for (const auto &group : {sweep.keys, {"status"}, names, {"folder", "message"}, last_names})
    for (const std::string &name : group)
      header.push_back(csv_text(name));

  std::string table = join(header, ",") + "\n";
  for (const SweepPoint &point : sweep.points) {
    for (const std::string &value : point.values)
      table += (to_number(value) ? value : csv_text(value)) + ",";
    const auto add_measures = [&](const std::vector<std::string> &some) {
      for (const std::string &name : some) {
        const auto found = std::ranges::find(point.measures, name, &Measure::name);
        table += "," + csv_number(found != point.measures.end() ? found->value : NAN);
      }
    };
    table += point.status;
    add_measures(names);
    table += "," + point.folder.filename().string() + "," + csv_text(point.message);
    add_measures(last_names);
    table += "\n";
  }
  return table;
}

} // namespace emi
