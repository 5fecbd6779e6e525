#include <emi/experiment/membrane_map.h>

#include <emi/experiment/formula.h>

#include <emi/base/text.h>
#include <emi/input/idle_keys.h>
#include <emi/input/table.h>
#include <emi/membrane/saved_state.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

namespace emi {
namespace {

constexpr Key model_key{"Model", "grandi_2010", "",
                        "passive, hodgkin_huxley, grandi_2010, or a .cellml or .ode file."};
constexpr Key potential_key{"Potential variable", "auto", "",
                            "The model's name for the membrane potential."};
constexpr Key time_key{"Time variable", "auto", "", "The model's name for time."};
constexpr Key time_unit_key{"Time unit",
                            "auto",
                            "",
                            "The unit of time of an .ode file. auto finds it from the units of "
                            "its parameters.",
                            {},
                            "auto|ms|s"};
constexpr Key stimulus_key{"Stimulus variable", "auto", "",
                           "The model's own stimulus, which is silenced; or none."};
constexpr Key capacitance_key{"Capacitance", "1", "uF/cm^2", "An expression.", positive};
constexpr Key scheme_key{"Scheme",
                         "auto",
                         "",
                         "How the model's states are stepped. auto is of second order, and stable "
                         "for stiff models.",
                         {},
                         "auto|forward Euler|GRL1"};
constexpr Key step_key{"Step", "auto", "ms", "The longest substep of the states.", positive};
constexpr Key saved_state_key{"Initial state file", "", "",
                              "A state that emi cell --save-state wrote for this model."};
constexpr Key table_key{"Cell table", "", "",
                        "A CSV file with a row per cell: a column named cell, and one for each "
                        "parameter, initial state or Capacitance that it sets."};

const double unset = std::nan("");

/// A parameter or an initial state of one model.
struct Target {
  std::size_t model = 0;
  bool is_state = false;
  std::size_t index = 0;

  auto operator<=>(const Target &) const = default;
};

/// What decides a point's population.
struct Kind {
  std::size_t model = 0;
  MembraneScheme scheme = MembraneScheme::automatic;
  double substep = 0;

  bool operator==(const Kind &) const = default;
};

/// A key that sets parameters or initial states.
struct Assignment {
  /// What becomes of it, in rising order, as numbers that ranks can compare.
  static constexpr double overridden = 0, unused = 1, acts = 2;

  Value value;
  /// Whatever overrides it: it has set a capacitance, or a later key has built on it.
  bool has_effect = false;
};
constexpr Index nobody = std::numeric_limits<Index>::max();

ModelRequest model_request(const Section &section) {
  const Value value = section[model_key];
  const auto name = [&](const Key &key) {
    return section[key].is("auto") ? std::string() : section[key].text();
  };
  const bool built_in = is_built_in_model(folded(value.text()));
  const bool is_file = !built_in && value.text().find_first_of("./") != std::string::npos;
  return {is_file ? value.path().string() : folded(value.text()),
          value.place(),
          name(potential_key),
          name(time_key),
          name(stimulus_key),
          folded(name(time_unit_key))};
}

class MembraneMap {
public:
  MembraneMap(const Tissue &tissue, std::span<double> capacitance, Log &log)
      : tissue_(tissue), capacitance_(capacitance), log_(log), kind_of_(capacitance.size()) {}

  /// The plain section gives every key, set or not; a named one only those that it sets.
  void lay(const Section &section, bool is_plain) {
    const std::vector<Index> points = select_points(tissue_, Surface::membranes, section);
    choose_kinds(section, points, is_plain);
    if (const Value value = section[capacitance_key]; is_plain || value.is_set())
      set_capacitance(section, value, points);

    // Every rank lists every key, so that they agree on the numbers.
    const std::map<std::size_t, std::vector<Index>> parts = by_model(points);
    const auto for_models = [&](const Value &value, const auto &apply) {
      assignments_.push_back({value});
      for (const auto &[model, own] : parts)
        apply(model, own);
    };
    if (const Value file = section[saved_state_key]; file.is_set())
      for_models(file, [&](std::size_t model, std::span<const Index> own) {
        for (const auto &state : read_saved_state(models_[model], file.path(), file.place()))
          assign({model, true, state.index}, own, state.values);
      });
    for (const Value &value : section.subsection("Parameters").values())
      for_models(value, [&](std::size_t model, std::span<const Index> own) {
        set({model, false, models_[model].parameter_index(value.name(), value.place())}, section,
            value, own);
      });
    for (const Value &value : section.subsection("Initial state").values())
      for_models(value, [&](std::size_t model, std::span<const Index> own) {
        set({model, true, models_[model].state_index(value.name(), value.place())}, section, value,
            own);
      });
    if (const Value file = section[table_key]; file.is_set())
      for_models(file, [&](std::size_t model, std::span<const Index> own) {
        apply_table(read_table(file.path(), file.place()), model, own);
      });
  }

  void warn_of_idle_keys() const {
    std::vector<double> fates;
    for (const Assignment &assignment : assignments_)
      fates.push_back(assignment.has_effect ? Assignment::acts : Assignment::overridden);
    for (const auto &[target, writers] : writers_) {
      const bool is_used = target.is_state || models_[target.model].uses_parameter(target.index);
      for (std::size_t p = 0; p < kind_of_.size(); ++p) {
        const Index writer = writers[writers.size() == 1 ? 0 : p];
        if (writer == nobody || kinds_[kind_of_[p]].model != target.model)
          continue;
        fates[writer] = std::max(fates[writer], is_used ? Assignment::acts : Assignment::unused);
        if (writers.size() == 1)
          break;
      }
    }
    ranks_of(tissue_).reduce(fates, Communicator::Operation::max);
    for (std::size_t k = 0; k < fates.size(); ++k)
      if (fates[k] != Assignment::acts)
        warn_of_no_effect(assignments_[k].value,
                          fates[k] == Assignment::unused
                              ? "no equation of the model uses what it sets"
                              : "it holds nowhere once the later keys and sections are applied",
                          log_);
  }

  std::vector<Population> populations() const {
    std::vector<std::vector<Index>> members(kinds_.size());
    for (Index p = 0; p < kind_of_.size(); ++p)
      members[kind_of_[p]].push_back(p);
    std::vector<Population> result;
    for (std::size_t k = 0; k < kinds_.size(); ++k) {
      if (!ranks_of(tissue_).any(!members[k].empty()))
        continue;
      PatchSettings settings{.count = members[k].size(),
                             .scheme = kinds_[k].scheme,
                             .longest_substep = kinds_[k].substep};
      for (const auto &[target, values] : overrides_)
        if (target.model == kinds_[k].model)
          if (std::vector<double> own = gather(values, members[k]); !own.empty())
            (target.is_state ? settings.initial_states : settings.parameters)
                .push_back({target.index, std::move(own)});
      if (members[k].size() == kind_of_.size())
        members[k] = {};
      result.push_back({models_[kinds_[k].model], std::move(settings), std::move(members[k])});
    }
    return result;
  }

private:
  /// The values at these points: one if they are all equal, and none if none is set.
  static std::vector<double> gather(const std::vector<double> &values,
                                    std::span<const Index> points) {
    if (values.size() == 1)
      return values;
    std::vector<double> own;
    for (const Index p : points)
      own.push_back(values[p]);
    if (std::ranges::all_of(own, [](double value) { return std::isnan(value); }))
      return {};
    if (std::ranges::count(own, own[0]) == std::ssize(own))
      return {own[0]};
    return own;
  }

  std::size_t load_model(const Section &section) {
    const ModelRequest request = model_request(section);
    const auto [found, is_new] = model_numbers_.try_emplace(
        {request.model, request.potential, request.time, request.stimulus, request.time_unit},
        models_.size());
    if (is_new)
      models_.emplace_back(request, log_);
    return found->second;
  }

  void choose_kinds(const Section &section, std::span<const Index> points, bool is_plain) {
    std::optional<std::size_t> model;
    if (is_plain || section[model_key].is_set())
      model = load_model(section);
    else
      for (const Key &key : {potential_key, time_key, time_unit_key, stimulus_key})
        if (!section[key].is("auto"))
          section[key].fail("this needs Model in the same section.");

    const Value scheme = section[scheme_key], step = section[step_key];
    const std::size_t earlier = kinds_.size();
    std::vector<Index> successor;
    for (std::size_t k = 0; k < earlier; ++k) {
      Kind kind = kinds_[k];
      kind.model = model.value_or(kind.model);
      if (is_plain || scheme.is_set())
        kind.scheme = static_cast<MembraneScheme>(scheme.choice());
      if (is_plain || step.is_set())
        kind.substep = step.is("auto") ? 0 : step.number();
      successor.push_back(static_cast<Index>(std::ranges::find(kinds_, kind) - kinds_.begin()));
      if (successor.back() == kinds_.size())
        kinds_.push_back(kind);
    }
    for (const Index p : points)
      kind_of_[p] = successor[kind_of_[p]];
  }

  std::map<std::size_t, std::vector<Index>> by_model(std::span<const Index> points) const {
    std::map<std::size_t, std::vector<Index>> result;
    for (const Index p : points)
      result[kinds_[kind_of_[p]].model].push_back(p);
    return result;
  }

  /// One value if the formula is the same everywhere, else one for each point.
  static std::vector<double> evaluate(const Formula &formula, std::span<const Index> points,
                                      const std::function<double(Index)> &before) {
    if (!points.empty() && !formula.varies_in_space() && !formula.uses("default"))
      return {formula.at(points[0])};
    return formula.at(points, [&](Index p, double *extra) { *extra = before(p); });
  }

  void set_capacitance(const Section &section, const Value &value, std::span<const Index> points) {
    const Formula formula(tissue_, Surface::membranes, section, value, {"default"});
    const std::vector<double> values = evaluate(
        formula, points, [&](Index p) { return capacitance_[p] > 0 ? capacitance_[p] : 1; });
    for (std::size_t k = 0; k < points.size(); ++k) {
      const double c = capacitance_[points[k]] = values[values.size() == 1 ? 0 : k];
      if (c <= 0)
        formula.fail(points[k], c, "a capacitance must be positive");
    }
  }

  void set(const Target &target, const Section &section, const Value &value,
           std::span<const Index> points) {
    const Model &model = models_[target.model];
    const double own = (target.is_state ? model.states() : model.parameters())[target.index].value;
    const auto earlier = overrides_.find(target);
    const auto before = [&](Index p) {
      if (earlier == overrides_.end())
        return own;
      const double given = earlier->second[earlier->second.size() == 1 ? 0 : p];
      return std::isnan(given) ? own : given;
    };
    const Formula formula(tissue_, Surface::membranes, section, value, {"default"});
    if (const auto writers = writers_.find(target);
        writers != writers_.end() && formula.uses("default"))
      for (const Index p : points)
        if (const Index writer = writers->second[writers->second.size() == 1 ? 0 : p];
            writer != nobody)
          assignments_[writer].has_effect = true;
    assign(target, points, evaluate(formula, points, before));
  }

  /// One value for all the points, or one for each; a NaN leaves a point as it is.
  void assign(const Target &target, std::span<const Index> points,
              const std::vector<double> &values) {
    std::vector<double> &all = overrides_[target];
    std::vector<Index> &writers = writers_[target];
    const auto writer = static_cast<Index>(assignments_.size() - 1);
    if (values.size() == 1 && points.size() == kind_of_.size() && !std::isnan(values[0])) {
      all = values;
      writers = {writer};
      return;
    }
    all.resize(kind_of_.size(), all.empty() ? unset : double{all[0]});
    writers.resize(kind_of_.size(), writers.empty() ? nobody : Index{writers[0]});
    for (std::size_t k = 0; k < points.size(); ++k)
      if (const double value = values[values.size() == 1 ? 0 : k]; !std::isnan(value)) {
        all[points[k]] = value;
        writers[points[k]] = writer;
      }
  }

  std::vector<std::size_t> rows_by_cell(const Table &table) const {
    const std::vector<double> &numbers = table.column("cell");
    std::vector<std::size_t> row_of(tissue_.cells.size(), table.rows());
    for (std::size_t row = 0; row < table.rows(); ++row) {
      const Place place{table.file, table.lines[row]};
      const double number = numbers[row];
      const bool whole = std::abs(number) < 1e18 && number == std::floor(number);
      const auto cell = whole ? find_cell(tissue_, static_cast<Tag>(number)) : std::nullopt;
      if (!cell)
        throw InputError(place, std::isnan(number)
                                    ? "This row has no cell number."
                                    : fmt::format("The geometry has no cell {}.", number));
      if (row_of[*cell] != table.rows())
        throw InputError(place, fmt::format("Cell {} has a row already, on line {}.", number,
                                            table.lines[row_of[*cell]]));
      row_of[*cell] = row;
    }
    return row_of;
  }

  /// A header may have other letter case, where the model has only one name like it.
  static std::string models_spelling(const std::string &header, const Model &model) {
    std::vector<std::string> alike;
    for (const auto &variables : {model.parameters(), model.states()})
      for (const Model::Variable &variable : variables)
        if (folded(variable.name) == folded(header))
          alike.push_back(variable.name);
    return alike.size() == 1 && header != "v" ? alike.front() : header;
  }

  void apply_table(const Table &table, std::size_t model, std::span<const Index> points) {
    const std::vector<std::size_t> row_of = rows_by_cell(table);
    const Model &equations = models_[model];
    const Place header{table.file};
    if (table.rows() == 0)
      throw InputError(header, "This table has a header and no rows. Was the file cut short?");
    for (const std::string &text : table.text_names) {
      if (folded(text) == "capacitance" || equations.has_quantity(models_spelling(text, equations)))
        throw InputError(header, fmt::format("The column {} holds text, and needs numbers. If it "
                                             "is one of remarks, rename it.",
                                             in_quotes(text)));
      log_.info(fmt::format("{}: the column {} holds text, and is passed over.", table.file,
                            in_quotes(text)));
    }
    for (std::size_t column = 0; column < table.names.size(); ++column) {
      if (column == table.find("cell"))
        continue;
      const std::string name = models_spelling(table.names[column], equations);
      const bool is_capacitance = folded(name) == "capacitance";
      const bool is_empty =
          std::ranges::all_of(table.columns[column], [](double x) { return std::isnan(x); });
      if (is_empty && !equations.has_quantity(name)) // As one for remarks may be.
        continue;
      std::vector<double> values;
      for (const Index p : points) {
        const std::size_t row = row_of[tissue_.interface.cell[p]];
        values.push_back(row == table.rows() ? unset : table.columns[column][row]);
        if (is_capacitance && values.back() <= 0)
          throw InputError({table.file, table.lines[row]}, "A capacitance must be positive.");
        if (is_capacitance && !std::isnan(values.back())) {
          capacitance_[p] = values.back();
          assignments_.back().has_effect = true;
        }
      }
      if (is_capacitance)
        continue;
      const bool is_state =
          name == "v" || std::ranges::count(equations.states(), name, &Model::Variable::name) > 0;
      assign({model, is_state,
              is_state ? equations.state_index(name, header)
                       : equations.parameter_index(name, header)},
             points, values);
    }
  }

  const Tissue &tissue_;
  std::span<double> capacitance_;
  Log &log_;
  std::vector<Model> models_;
  std::map<std::array<std::string, 5>, std::size_t> model_numbers_;
  std::vector<Kind> kinds_{Kind{}};
  std::vector<Index> kind_of_;
  /// One value for the whole membrane, or one for each point with a NaN where there is none.
  std::map<Target, std::vector<double>> overrides_;
  std::vector<Assignment> assignments_;
  /// For each of those values, the assignment that gave it.
  std::map<Target, std::vector<Index>> writers_;
};

} // namespace

void declare_membranes(Schema &root) {
  Schema &membrane = root.subsection(
      "Membrane",
      "The plain section describes the whole membrane. Each 'Membrane NAME' then overrides, on "
      "what it selects, the keys that it sets. In an expression, 'default' is the value before.",
      Schema::Naming::optional);
  membrane.add({model_key, capacitance_key, scheme_key, step_key, saved_state_key, table_key,
                potential_key, time_key, time_unit_key, stimulus_key, cells_key, where_key,
                surface_tags_key, seed_key});
  membrane.subsection("Parameters", "The model's parameters, as expressions in its own units.")
      .free_keys = true;
  membrane.subsection("Initial state", "The model's states, as expressions; v is the potential.")
      .free_keys = true;
}

std::vector<Population> map_membranes(const Tissue &tissue, const Section &root,
                                      std::span<double> capacitance, Log &log) {
  const Section plain = root.subsection("Membrane");
  if (has_selection(plain))
    plain.fail("this section describes the whole membrane. To select a part of it, give the "
               "section a name, as in 'subsection Membrane soma'.");
  MembraneMap map(tissue, capacitance, log);
  map.lay(plain, true);
  for (const Section &section : root.named_subsections("Membrane"))
    map.lay(section, false);
  map.warn_of_idle_keys();
  return map.populations();
}

double mean_states(const Section &root, const Tissue *tissue) {
  const auto states_of = [](const Section &section) {
    Log told_later;
    return static_cast<double>(Model(model_request(section), told_later).states().size());
  };
  std::vector<Section> others = root.named_subsections("Membrane");
  std::erase_if(others, [](const Section &section) { return !section[model_key].is_set(); });
  double fewest = states_of(root.subsection("Membrane"));
  if (tissue == nullptr || others.empty()) {
    for (const Section &section : others)
      fewest = std::min(fewest, states_of(section));
    return fewest;
  }
  std::vector<double> states(tissue->interface.membrane_points, fewest);
  for (const Section &section : others) {
    const double count = states_of(section);
    for (const Index p : select_points(*tissue, Surface::membranes, section))
      states[p] = count;
  }
  return std::reduce(states.begin(), states.end()) / std::max<double>(states.size(), 1);
}

} // namespace emi
