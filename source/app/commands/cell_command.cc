#include <emi/app/commands.h>
#include <emi/base/text.h>
#include <emi/membrane/saved_state.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstdio>

namespace emi {
namespace {

/// The single patch is what tissue is compared with, so it takes finer substeps than tissue does.
constexpr double fineness = 0.1;

void require(bool holds, const char *option, const std::string &message) {
  if (!holds)
    throw InputError({option}, message);
}

void check(const CellOptions &o) {
  const auto require_positive = [](const char *option, std::optional<double> value) {
    require(value.value_or(1) > 0, option, "This must be greater than 0.");
  };
  require_positive("--end", o.end);
  require_positive("--interval", o.interval);
  require_positive("--period", o.period);
  require_positive("--step", o.step);
  require_positive("--capacitance", o.capacitance);
  require(o.start >= 0, "--start", "This must not be negative.");
  require(o.duration >= 0, "--duration", "This must not be negative.");
  require(o.period.value_or(o.duration) >= o.duration, "--period",
          fmt::format("The period is shorter than the --duration, {} ms.", o.duration));
  for (const auto &[option, length] :
       {std::pair{"--interval", o.interval}, {"--period", o.period}, {"--step", o.step}})
    require(o.end / length.value_or(o.end) <= 1e10, option,
            "More than 1e10 of these fit before the --end. Make it longer.");
}

MembraneScheme scheme_named(const std::string &name) {
  const std::string word = folded(name);
  require(word == "auto" || word == "forward euler" || word == "grl1", "--scheme",
          fmt::format("{} is not one of auto, 'forward Euler' and GRL1.", in_quotes(name)));
  return word == "auto"   ? MembraneScheme::automatic
         : word == "grl1" ? MembraneScheme::grl1
                          : MembraneScheme::forward_euler;
}

void add_override(const Model &model, const std::string &text, PatchSettings &settings) {
  const Place place{"--set " + text};
  const std::vector<std::string> sides = split(text, '=');
  if (sides.size() != 2 || !to_number(sides[1]))
    throw InputError(place, "Write NAME=NUMBER, as in g_Na=10, in the unit that --list shows.");
  const std::size_t index = model.quantity_index(sides[0], place);
  if (index < model.states().size())
    settings.initial_states.push_back({index, {*to_number(sides[1])}});
  else
    settings.parameters.push_back({model.parameter_index(sides[0], place), {*to_number(sides[1])}});
}

PatchSettings patch_settings(const Model &model, const CellOptions &options) {
  PatchSettings settings{.scheme = scheme_named(options.scheme),
                         .longest_substep = options.step.value_or(0),
                         .fineness = fineness};
  if (!options.initial_state.empty())
    settings.initial_states = read_saved_state(model, options.initial_state, {"--initial-state"});
  for (const std::string &text : options.overrides)
    add_override(model, text, settings);
  return settings;
}

/// One patch under a train of pulses.
class Cell {
public:
  Cell(const Model &model, const CellOptions &options, Log &log)
      : options_(options), patch_(model, patch_settings(model, options), log) {
    patch_.initial_potential({&v_, 1});
  }

  double time() const { return time_; }
  double potential() const { return v_; }
  double quantity(std::size_t index) const { return patch_.quantity(index, 0, time_, v_); }

  void advance_to(double target) {
    while (time_ < target) {
      const double stop = std::min(target, next_edge());
      const double stimulus = edges_ % 2 == 1 ? options_.stimulus : 0;
      // An edge may miss an output time by rounding alone.
      if (stop - time_ > 1e-12 * stop)
        patch_.step_isolated(time_, stop - time_, {&v_, 1}, {&stimulus, 1},
                             {&options_.capacitance, 1});
      if (!std::isfinite(v_))
        throw NumericalError(
            fmt::format("The membrane's equations failed between {:g} and {:g} ms. {}", time_, stop,
                        folded(options_.scheme) == "auto"
                            ? "Check the stimulus, the parameters and the initial state."
                            : "Take a shorter --step, or the automatic scheme."));
      edges_ += stop == next_edge();
      time_ = stop;
    }
  }

private:
  double next_edge() const {
    const std::size_t pulse = edges_ / 2;
    if (pulse > 0 && !options_.period)
      return INFINITY;
    const double onset = options_.start + static_cast<double>(pulse) * options_.period.value_or(0);
    return std::max(time_, edges_ % 2 == 0 ? onset : onset + options_.duration);
  }

  const CellOptions &options_;
  Patches patch_;
  double time_ = 0, v_ = 0;
  std::size_t edges_ = 0;
};

void print_list(const Model &model, const Cell &cell) {
  const auto print = [&](const char *title, const std::vector<Model::Variable> &variables) {
    fmt::print("{}\n", title);
    for (const Model::Variable &variable : variables) {
      const double value = cell.quantity(model.quantity_index(variable.name, {}));
      const std::string line =
          fmt::format("{:<24} {:<22.15g} {}", variable.name, value, variable.unit);
      fmt::print("  {}\n", trim(line));
    }
  };
  print("Parameters", model.parameters());
  print("States", model.states());
  fmt::print("Formulas, for --show and probes\n");
  for (const std::string &name : model.formulas())
    fmt::print("  {}\n", name);
}

void print_trace(const Model &model, const CellOptions &options, Cell &cell) {
  std::vector<std::string> names;
  for (const Model::Variable &state : model.states())
    names.push_back(state.name);
  names.insert(names.end(), options.shown.begin(), options.shown.end());
  std::vector<std::size_t> columns;
  for (const std::string &name : names)
    columns.push_back(model.quantity_index(name, {"--show"}));
  fmt::print("time,{}\n", join(names, ","));

  // With no interval given, a fine one is thinned out where the potential hardly moves.
  const double fine = std::max(0.01, std::pow(10, std::ceil(std::log10(options.end)) - 5));
  const double interval = options.interval.value_or(fine);
  const auto last =
      static_cast<std::size_t>(std::max(1.0, std::ceil(options.end / interval - 1e-9)));
  double printed = 0;
  for (std::size_t k = 0; k <= last; ++k) {
    cell.advance_to(k == last ? options.end : static_cast<double>(k) * interval);
    if (!options.interval && k % 100 != 0 && k != last &&
        std::abs(cell.potential() - printed) < 0.1)
      continue;
    printed = cell.potential();
    std::string row = fmt::format("{:.12g}", cell.time());
    for (const std::size_t column : columns)
      row += fmt::format(",{:.9g}", cell.quantity(column));
    fmt::print("{}\n", row);
  }
}

} // namespace

int cell_command(const CellOptions &options) {
  check(options);
  start_threads(1);
  Log log;
  log.listen([](const Log::Line &line) {
    fmt::print(stderr, "{}{}\n", line.level == Log::Level::warning ? "Warning: " : "", line.text);
  });
  const Model model({options.model, {}, options.potential, options.time, options.own_stimulus},
                    log);
  const std::filesystem::path folder = options.saved_state.parent_path();
  require(folder.empty() || std::filesystem::is_directory(folder), "--save-state",
          fmt::format("There is no folder '{}'.", folder.string()));
  Cell cell(model, options, log);
  if (options.list)
    print_list(model, cell);
  else
    print_trace(model, options, cell);
  if (!options.saved_state.empty()) {
    std::vector<double> states;
    for (std::size_t k = 0; k < model.states().size(); ++k)
      states.push_back(cell.quantity(k));
    write_saved_state(model, states, options.saved_state, {"--save-state"});
  }
  return 0;
}

} // namespace emi
