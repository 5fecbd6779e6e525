#include <emi/app/commands.h>
#include <emi/base/text.h>
#include <emi/membrane/single_patch.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>

#include <cstdio>

namespace emi {
namespace {

SinglePatchOptions patch_options(const CellOptions &options) {
  SinglePatchOptions result{
      .capacitance = options.capacitance,
      .scheme = options.scheme,
      .step = options.step,
      .stimulus = {options.stimulus, options.start, options.duration, options.period},
      .initial_state = options.initial_state,
      .option_prefix = "--"};
  for (const std::string &text : options.overrides) {
    const Place place{"--set " + text};
    const std::vector<std::string> sides = split(text, '=');
    const std::optional<double> value = sides.size() == 2 ? to_number(sides[1]) : std::nullopt;
    if (!value)
      throw InputError(place, "Write NAME=NUMBER, as in g_Na=10, in the unit that --list shows.");
    result.overrides.push_back({sides[0], *value, place});
  }
  return result;
}

void print_list(const SinglePatch &patch) {
  const Model &model = patch.model();
  const auto print = [&](const char *title, const std::vector<Model::Variable> &variables) {
    fmt::print("{}\n", title);
    for (const Model::Variable &variable : variables) {
      const double value = patch.get(variable.name);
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

void print_trace(SinglePatch &patch, const CellOptions &options) {
  const Model &model = patch.model();
  std::vector<std::string> names;
  for (const Model::Variable &state : model.states())
    names.push_back(state.name);
  names.insert(names.end(), options.shown.begin(), options.shown.end());
  std::vector<std::size_t> columns;
  for (const std::string &name : names)
    columns.push_back(model.quantity_index(name, {"--show"}));
  patch.advance(options.end, options.interval, [&] {
    if (patch.time() == 0)
      fmt::print("time,{}\n", join(names, ","));
    std::string row = fmt::format("{:.12g}", patch.time());
    for (const std::size_t column : columns)
      row += fmt::format(",{:.9g}", patch.quantity(column));
    fmt::print("{}\n", row);
  });
}

} // namespace

int cell_command(const CellOptions &options) {
  if (options.end <= 0)
    throw InputError({"--end"}, "This must be greater than 0.");
  start_threads(1);
  Log log;
  log.listen([](const Log::Line &line) {
    fmt::print(stderr, "{}{}\n", line.level == Log::Level::warning ? "Warning: " : "", line.text);
  });
  const std::string time_unit =
      folded(options.time_unit) == "auto" ? "" : folded(options.time_unit);
  const Model model(
      {options.model, {}, options.potential, options.time, options.own_stimulus, time_unit}, log);
  const std::filesystem::path folder = options.saved_state.parent_path();
  if (!folder.empty() && !std::filesystem::is_directory(folder))
    throw InputError({"--save-state"}, fmt::format("There is no folder '{}'.", folder.string()));
  SinglePatch patch(model, patch_options(options), log);
  if (options.list)
    print_list(patch);
  else
    print_trace(patch, options);
  if (!options.saved_state.empty())
    patch.save_state(options.saved_state);
  return 0;
}

} // namespace emi
