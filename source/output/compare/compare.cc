#include <emi/output/compare.h>

#include "folder.h"
#include "stored_run.h"
#include "transfer.h"

#include <fmt/core.h>

namespace emi {
namespace {

/// Sums the differences a - b, and remembers where the largest was.
struct Difference {
  void add(double a, double b, double where) {
    const double gap = std::abs(a - b);
    if (count == 0 || gap > largest || std::isnan(gap)) {
      largest = gap;
      largest_at = where;
    }
    ++count;
    squares += gap * gap;
    reference_squares += b * b;
  }

  Json json() const {
    Json result;
    result["max"] = largest;
    result["rms"] = std::sqrt(squares / count);
    result["relative_l2"] = count > 0 && squares == 0 ? 0 : std::sqrt(squares / reference_squares);
    return result;
  }

  double count = 0, squares = 0, reference_squares = 0, largest = NAN, largest_at = NAN;
};

/// A time as a blend of two neighbouring samples; `after` is `before` where one falls on it.
struct Blend {
  std::size_t before, after;
  double weight;
};

std::optional<Blend> blend_at(const std::vector<double> &times, double time) {
  const double rounding = 1e-9 * std::abs(time);
  const std::size_t k = std::ranges::lower_bound(times, time - rounding) - times.begin();
  if (k < times.size() && times[k] <= time + rounding)
    return Blend{k, k, 0};
  if (k == 0 || k == times.size())
    return {};
  return Blend{k - 1, k, (time - times[k - 1]) / (times[k] - times[k - 1])};
}

struct Instant {
  double time;
  std::array<Blend, 2> in;

  bool is_interpolated() const {
    return in[0].before != in[0].after || in[1].before != in[1].after;
  }
};

std::vector<Instant> instants_at(const std::vector<double> &times, const std::vector<double> &a,
                                 const std::vector<double> &b) {
  std::vector<Instant> instants;
  for (const double time : times)
    if (const auto in_a = blend_at(a, time), in_b = blend_at(b, time); in_a && in_b)
      instants.push_back({time, {*in_a, *in_b}});
  return instants;
}

/// The sparser run's times within the other's. Interpolation adds an error of its own, so if most
/// of them are times of both runs, only those serve.
std::vector<Instant> common_instants(const std::vector<double> &a, const std::vector<double> &b) {
  std::vector<Instant> instants = instants_at(a, a, b), others = instants_at(b, a, b);
  if (others.size() < instants.size())
    instants = std::move(others);
  const std::size_t shared =
      instants.size() - std::ranges::count_if(instants, &Instant::is_interpolated);
  if (shared > 1 && 2 * shared > instants.size())
    std::erase_if(instants, std::mem_fn(&Instant::is_interpolated));
  return instants;
}

/// One run's field at any instant.
struct FieldSource {
  std::vector<double> at(const std::string &name, const Blend &blend) const {
    std::vector<double> values = FrameReader(frames[blend.before].file).field(name, grid);
    if (blend.after != blend.before) {
      const std::vector<double> later = FrameReader(frames[blend.after].file).field(name, grid);
      for (std::size_t k = 0; k < values.size(); ++k)
        values[k] += blend.weight * (later[k] - values[k]);
    }
    return values;
  }

  std::vector<double> times() const {
    std::vector<double> all;
    for (const Frame &frame : frames)
      all.push_back(frame.time);
    return all;
  }

  std::vector<Frame> frames;
  FrameGrid grid; ///< Of the first frame.
};

/// Two runs' series of one region, sampled at the nodes of the coarser grid.
class SeriesPair {
public:
  SeriesPair(std::vector<Frame> a, std::vector<Frame> b, bool same_cells)
      : sources_{{{std::move(a)}, {std::move(b)}}},
        instants_(common_instants(sources_[0].times(), sources_[1].times())) {
    for (FieldSource &source : sources_)
      source.grid = FrameReader(source.frames[0].file).grid();
    coarse_ = sources_[0].grid.nodes.size() <= sources_[1].grid.nodes.size() ? 0 : 1;
    transfer_ = make_transfer(sources_[1 - coarse_].grid, sources_[coarse_].grid, same_cells);
  }

  bool is_interpolated_in_time() const {
    return std::ranges::any_of(instants_, &Instant::is_interpolated);
  }
  std::size_t nodes() const { return sources_[coarse_].grid.nodes.size(); }
  std::size_t nodes_left_out() const { return nodes() - transfer_.nodes.size(); }

  Json compare(const std::string &name, const char *unit) const {
    Difference total;
    Json frames = Json::array();
    for (const Instant &instant : instants_) {
      const std::vector<double> coarse = sources_[coarse_].at(name, instant.in[coarse_]);
      const std::vector<double> fine = sources_[1 - coarse_].at(name, instant.in[1 - coarse_]);
      Difference frame;
      for (std::size_t k = 0; k < transfer_.nodes.size(); ++k) {
        const std::array pair = {coarse[transfer_.nodes[k]], transfer_.values.value(k, &fine[0])};
        frame.add(pair[coarse_], pair[1 - coarse_], instant.time);
        total.add(pair[coarse_], pair[1 - coarse_], instant.time);
      }
      frames.emplace_back(frame.json())["time"] = instant.time;
    }
    Json result = total.json();
    result["time_of_max"] = total.largest_at;
    result["unit"] = unit;
    result["nodes"] = transfer_.nodes.size();
    result["frames"] = std::move(frames);
    return result;
  }

private:
  std::array<FieldSource, 2> sources_;
  std::vector<Instant> instants_;
  std::size_t coarse_ = 0;
  Transfer transfer_;
};

class Comparison {
public:
  Comparison(const StoredRun &a, const StoredRun &b) : a_(a), b_(b) {
    result_["format"] = 1;
    result_["first"] = a.directory.string();
    result_["second"] = b.directory.string();
    for (const char *part : {"probes", "cells", "conduction_velocity", "fields"})
      result_[part] = Json::object();
    result_["notes"] = Json::array();
    compare_endings();
    compare_probes();
    compare_cells();
    compare_velocities();
    for (const Region region : all_regions)
      compare_fields(region);
  }

  const Json &json() const { return result_; }

private:
  void note(const std::string &text) { result_["notes"].push_back(text); }

  void compare_endings() {
    for (const StoredRun *run : {&a_, &b_})
      if (const std::string status = run->summary["status"]; status != "done")
        note(fmt::format("The run in {} has the status '{}'.", run->directory.string(), status));
    const double a = number(a_.summary, "time"), b = number(b_.summary, "time");
    if (std::abs(a - b) > 1e-9 * std::abs(a))
      note(fmt::format("The runs end at {:g} and {:g} ms. Probes and fields are compared up to "
                       "the earlier, cells over each whole run.",
                       a, b));
  }

  static double number(const Json &object, const std::string &key) {
    return object.contains(key) && object[key].is_number() ? object[key].get<double>() : NAN;
  }

  static std::optional<std::size_t> find_probe(const StoredRun &run, const Json &probe) {
    const Json &all = run.summary["probes"];
    for (std::size_t k = 0; k < all.size(); ++k)
      if (all[k]["name"] == probe["name"] && all[k]["quantity"] == probe["quantity"])
        return k;
    return {};
  }

  void compare_probes() {
    const auto instants = common_instants(a_.probes.column("time"), b_.probes.column("time"));
    const auto value = [](const std::vector<double> &column, const Blend &blend) {
      return std::lerp(column[blend.before], column[blend.after], blend.weight);
    };
    for (const StoredRun *run : {&a_, &b_})
      for (const Json &probe : run->summary["probes"]) {
        const std::string name = probe["name"];
        const auto in_a = find_probe(a_, probe), in_b = find_probe(b_, probe);
        if (!in_a || !in_b)
          note(fmt::format("Only {} has a probe '{}' of {}.", run->directory.string(), name,
                           probe["quantity"].get<std::string>()));
        if (!in_a || !in_b || run == &b_)
          continue;
        Difference difference;
        for (const Instant &instant : instants)
          difference.add(value(a_.probe(*in_a), instant.in[0]),
                         value(b_.probe(*in_b), instant.in[1]), instant.time);
        Json &entry = result_["probes"][name] = difference.json();
        entry["time_of_max"] = difference.largest_at;
        entry["unit"] = probe["unit"];
        entry["samples"] = instants.size();
      }
    if (!result_["probes"].empty() && std::ranges::any_of(instants, &Instant::is_interpolated))
      note("The probes were interpolated in time. Give both runs one Output/Probe interval to "
           "avoid the error of that.");
  }

  void compare_cells() {
    const std::vector<double> &numbers = a_.cells.column("cell");
    std::map<double, std::size_t> row_in_b;
    for (const double cell : b_.cells.column("cell"))
      row_in_b.emplace(cell, row_in_b.size());
    same_cells_ = numbers == b_.cells.column("cell");
    if (!same_cells_)
      note("The runs have different cells. Cells are paired by number, and fields by position.");

    for (const auto &[name, unit] :
         {std::pair{"activation", "ms"}, {"peak", "mV"}, {"apd90", "ms"}}) {
      const std::vector<double> &a = a_.cells.column(name), &b = b_.cells.column(name);
      Difference difference;
      std::size_t in_one = 0;
      for (std::size_t row = 0; row < numbers.size(); ++row)
        if (const auto other = row_in_b.find(numbers[row]); other != row_in_b.end()) {
          if (std::isnan(a[row]) != std::isnan(b[other->second]))
            ++in_one;
          else if (!std::isnan(a[row]))
            difference.add(a[row], b[other->second], numbers[row]);
        }
      Json &entry = result_["cells"][name] = difference.json();
      entry["cell_of_max"] = difference.count > 0 ? Json(Tag(difference.largest_at)) : Json();
      entry["unit"] = unit;
      entry["cells"] = std::size_t(difference.count);
      entry["in_one_run_only"] = in_one;
      if (in_one > 0)
        note(fmt::format("The {} of {} of the cells is in one run only.", name, in_one));
    }
  }

  void compare_velocities() {
    const Json &in_a = a_.summary["conduction_velocity"], &in_b = b_.summary["conduction_velocity"];
    for (const Json *velocities : {&in_a, &in_b})
      for (const auto &item : velocities->items()) {
        const double a = number(in_a, item.key()), b = number(in_b, item.key());
        if (std::isnan(a) && std::isnan(b))
          continue;
        Json &entry = result_["conduction_velocity"][item.key()];
        entry["first"] = a;
        entry["second"] = b;
        entry["relative"] = (a - b) / std::abs(b);
      }
  }

  void compare_fields(Region region) {
    std::vector<Frame> a = a_.frames(region), b = b_.frames(region);
    const std::string name = region_name(region);
    if (a.empty() != b.empty())
      note(fmt::format("Only {} has {} fields.", (a.empty() ? b_ : a_).directory.string(), name));
    if (a.empty() || b.empty())
      return;
    const SeriesPair pair(std::move(a), std::move(b), same_cells_);
    if (pair.nodes_left_out() > 0)
      note(fmt::format("{} of {} {} nodes lie outside the other geometry, and are left out.",
                       pair.nodes_left_out(), pair.nodes(), name));
    if (pair.is_interpolated_in_time() && !std::exchange(noted_interpolation_, true))
      note("The fields were interpolated in time, which in an upstroke can exceed the runs' own "
           "difference. Give both runs one Output/Field interval.");
    if (region == Region::membrane) {
      result_["fields"]["v"] = pair.compare("v", "mV");
      result_["fields"]["I_m"] = pair.compare("I_m", "uA/cm^2");
    } else {
      const char *field = region == Region::intracellular ? "u_i" : "u_e";
      result_["fields"][field] = pair.compare(field, "mV");
    }
  }

  const StoredRun &a_, &b_;
  Json result_;
  bool same_cells_ = false, noted_interpolation_ = false;
};

std::string figure(const Json &value, int digits = 3, double scale = 1) {
  const bool known = value.is_number() && !std::isnan(value.get<double>());
  return known ? fmt::format("{:.{}g}", scale * value.get<double>(), digits) : "-";
}

std::string as_table(const Json &result) {
  std::size_t width = 16;
  for (const char *part : {"probes", "conduction_velocity"})
    for (const auto &item : result[part].items())
      width = std::max(width, item.key().size());
  std::string text = fmt::format("{} against {}\n", result["first"].get<std::string>(),
                                 result["second"].get<std::string>());
  const auto add_row = [&](const std::array<std::string, 6> &row) {
    text += fmt::format("{:<{}} {:>11} {:>11} {:>11}  {:<8} {}", row[0], width + 2, row[1], row[2],
                        row[3], row[4], row[5]);
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  };

  for (const auto &[part, title] :
       {std::pair{"probes", "Probes"}, {"cells", "Cells"}, {"fields", "Fields"}}) {
    if (result[part].empty())
      continue;
    text += '\n';
    add_row({title, "max", "rms", "relative l2", "unit", "max at"});
    for (const auto &item : result[part].items()) {
      const Json &entry = item.value();
      const std::string where = figure(entry["max"]) == "-" ? ""
                                : entry.contains("cell_of_max")
                                    ? "cell " + entry["cell_of_max"].dump()
                                    : figure(entry["time_of_max"], 6) + " ms";
      add_row({"  " + item.key(), figure(entry["max"]), figure(entry["rms"]),
               figure(entry["relative_l2"]), entry["unit"], where});
    }
  }
  if (!result["conduction_velocity"].empty()) {
    text += '\n';
    add_row({"Velocity", "first", "second", "change, %", "unit", ""});
    for (const auto &item : result["conduction_velocity"].items())
      add_row({"  " + item.key(), figure(item.value()["first"], 5),
               figure(item.value()["second"], 5), figure(item.value()["relative"], 3, 100), "cm/s",
               ""});
  }
  text += result["notes"].empty() ? "" : "\n";
  for (const Json &note : result["notes"])
    text += note.get<std::string>() + "\n";
  return text;
}

} // namespace

std::string compare_runs(const std::filesystem::path &first, const std::filesystem::path &second,
                         bool as_json) {
  const StoredRun a(first), b(second);
  const Comparison comparison(a, b);
  return as_json ? comparison.json().dump(2, ' ', false, Json::error_handler_t::replace) + "\n"
                 : as_table(comparison.json());
}

} // namespace emi
