#include <emi/membrane/patches.h>

#include "kernels/block_stepper.h"

#include <emi/base/buffer.h>

#include <fmt/core.h>

#include <omp.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <map>

namespace emi {

using namespace membrane;

namespace {

using Overrides = std::map<std::size_t, std::vector<const std::vector<double> *>>;

Overrides by_index(const std::vector<PatchSettings::Override> &overrides, std::size_t count) {
  Overrides result;
  for (const PatchSettings::Override &entry : overrides) {
    if (entry.values.size() != 1 && entry.values.size() != count)
      throw std::logic_error("An override needs one value, or one for each patch.");
    result[entry.index].push_back(&entry.values);
  }
  return result;
}

/// The last of the values given for a patch that is not a NaN.
double chosen(const Overrides::mapped_type &given, std::size_t patch, double own) {
  for (const std::vector<double> *values : given)
    if (const double value = (*values)[values->size() == 1 ? 0 : patch]; !std::isnan(value))
      own = value;
  return own;
}

/// A block of a caller's array. The last patch fills the lanes beyond the end.
EMI_INLINE Vec load(std::span<const double> values, std::size_t block) {
  Vec result{};
  if ((block + 1) * lanes <= values.size())
    std::memcpy(&result, &values[block * lanes], sizeof result);
  else
    for (unsigned lane = 0; lane < lanes; ++lane)
      result[lane] = values[std::min(block * lanes + lane, values.size() - 1)];
  return result;
}

template <typename Number>
void store(Vec result, std::span<Number> values, std::size_t block) {
  Number *first = &values[block * lanes];
  if ((block + 1) * lanes <= values.size())
    for (unsigned lane = 0; lane < lanes; ++lane)
      first[lane] = static_cast<Number>(result[lane]);
  else
    for (unsigned lane = 0; lane < values.size() % lanes; ++lane)
      first[lane] = static_cast<Number>(result[lane]);
}

StepControl step_control(const Equations &equations, const PatchSettings &settings, Log &log) {
  StepControl control{settings.scheme == MembraneScheme::automatic, settings.longest_substep,
                      settings.fineness};
  if (settings.scheme == MembraneScheme::grl1 && settings.longest_substep > 0.002)
    log.warn(fmt::format("GRL1 with substeps of up to {} ms stays stable but may be far off: it "
                         "steps each state alone, and so does not conserve calcium. Use the "
                         "automatic scheme, or check the result against a step of 0.001 ms.",
                         settings.longest_substep));
  if (control.longest_substep > 0)
    return control;
  // A formula in time may switch without any warning from the states.
  const auto is_timed = [&](Node node) { return (equations.graph.uses(node) & uses::time) != 0; };
  if (!control.is_adaptive)
    control.longest_substep = 0.001;
  else if (is_timed(equations.current) || std::ranges::any_of(equations.rates, is_timed))
    control.longest_substep = 0.05;
  else
    control.longest_substep = 4;
  return control;
}

Task task_of(MembraneScheme scheme) {
  return scheme == MembraneScheme::automatic ? Task::second_order
         : scheme == MembraneScheme::grl1    ? Task::grl1
                                             : Task::forward_euler;
}

} // namespace

struct Patches::Storage {
  Storage(const Model &patch_model, const PatchSettings &settings, Log &log)
      : model(patch_model), count(settings.count), blocks((count + lanes - 1) / lanes),
        width(model.states().size() - 1), control(step_control(model.equations(), settings, log)),
        kept(blocks * width), trial(settings.repeatable ? blocks * width : 0) {
    set_parameters(by_index(settings.parameters, count));
    set_states(by_index(settings.initial_states, count));

    std::vector<Program> programs;
    programs.emplace_back(model.equations(), task_of(settings.scheme), varying.empty());
    programs.emplace_back(model.equations(), Task::current, varying.empty());
    const std::vector<Code> code = obtain_code(programs, model.name(), log);
    std::vector<double> with_small_sizes = parameters;
    with_small_sizes.resize(parameters.size() + width, 1e-12);
    advance.emplace(std::move(programs[0]), code[0], with_small_sizes, varying);
    current.emplace(std::move(programs[1]), code[1], parameters, varying);
    if (control.is_adaptive)
      find_small_sizes();
    if (control.is_adaptive && count > 0)
      warn_of_tight_coupling(log);
  }

  /// A fast state lags v by half a substep. If a large conductance joins the two, as it does a
  /// T-tubule's potential, that lag acts as a false capacitance.
  void warn_of_tight_coupling(Log &log) {
    const Equations &equations = model.equations();
    const double largest_usual = 50; // mS/cm², at rest
    std::vector<Vec> rest;
    for (std::size_t k = 0; k < width; ++k)
      rest.push_back(simd::splat(equations.states[k + 1].value));
    const double slope = BlockStepper(*advance, *current, width, control)
                             .current(rest.data(), 0, simd::splat(equations.states[0].value))
                             .slope[0];
    if (width > 0 && slope > largest_usual)
      log.warn(
          fmt::format("The model {} conducts {:.3g} mS/cm² at rest. If that joins v to a second "
                      "potential, the automatic scheme may be slow or inaccurate: check it against "
                      "forward Euler with a step of {:.1g} ms.",
                      model.name(), slope, 0.2 / slope));
  }

  void set_parameters(const Overrides &overrides) {
    for (const Model::Variable &parameter : model.parameters())
      parameters.push_back(parameter.value);
    for (const auto &[index, given] : overrides) {
      const double first =
          count == 0 ? parameters.at(index) : chosen(given, 0, parameters.at(index));
      std::size_t patch = 0;
      while (patch < count && chosen(given, patch, parameters[index]) == first)
        ++patch;
      if (patch == count)
        parameters[index] = first;
      else
        varying.push_back(index);
    }
    varying_values = Buffer<Vec>(blocks * varying.size());
    for (std::size_t k = 0; k < varying.size(); ++k)
      for (std::size_t patch = 0; patch < blocks * lanes; ++patch)
        varying_values[patch / lanes * varying.size() + k][patch % lanes] =
            chosen(overrides.at(varying[k]), std::min(patch, count - 1), parameters[varying[k]]);
  }

  Vec parameter(std::size_t index, std::size_t block) const {
    const auto at = std::ranges::find(varying, index);
    return at == varying.end() ? simd::splat(parameters[index])
                               : varying_values[block * varying.size() + (at - varying.begin())];
  }

  void set_states(const Overrides &overrides) {
    const Equations &equations = model.equations();
    const Nodes formulas = equations.graph.reach(equations.initial);
    std::vector<Vec> slots(equations.graph.size());
    for (std::size_t block = 0; block < blocks; ++block) {
      if (block == 0 || !varying.empty()) {
        for (const Node node : formulas)
          if (equations.graph[node].op == Op::parameter)
            slots[node] = parameter(equations.graph[node].index(), block);
        interpret(equations.graph, formulas, slots.data());
      }
      Vec v = slots[equations.initial[0]];
      for (std::size_t k = 0; k < width; ++k)
        kept[block * width + k] = slots[equations.initial[k + 1]];
      for (const auto &[index, given] : overrides) {
        Vec &state = index == 0 ? v : kept[block * width + index - 1];
        for (unsigned lane = 0; lane < lanes; ++lane)
          state[lane] = chosen(given, std::min(block * lanes + lane, count - 1), state[lane]);
      }
      for (unsigned lane = 0; lane < lanes && block * lanes + lane < count; ++lane)
        if (start_potentials.empty() || start_potentials.back().second != v[lane])
          start_potentials.emplace_back(block * lanes + lane, double{v[lane]});
    }
  }

  /// Relative changes mean nothing while a state is far below the sizes at which it acts. Those are
  /// found by clamping one patch to the shape of an action potential.
  void find_small_sizes() {
    constexpr double corners[][2] = {{0, 0}, {1, 1}, {3, 0.85}, {60, 0.7}, {80, 0}, {90, 0}};
    constexpr double peak_potential = 30, small_share = 0.05, stride = 0.5;
    const double rest = model.states()[0].value;
    std::vector<Vec> states;
    std::vector<double> peaks(width);
    for (std::size_t k = 0; k < width; ++k)
      states.push_back(simd::splat(model.states()[k + 1].value));
    BlockStepper stepper(*advance, *current, width, {true, stride, 2});
    for (std::size_t leg = 1; leg < std::size(corners); ++leg) {
      const double *a = corners[leg - 1], *b = corners[leg];
      const auto v = [&](double t) {
        const double height = std::lerp(a[1], b[1], (t - a[0]) / (b[0] - a[0]));
        return simd::splat(std::lerp(rest, peak_potential, height));
      };
      for (double t = a[0]; t < b[0]; t += stride) {
        for (std::size_t k = 0; k < width; ++k)
          if (std::isfinite(states[k][0]))
            peaks[k] = std::max(peaks[k], std::abs(states[k][0]));
        stepper.follow(states.data(), states.data(), t, stride, v(t), v(t + stride));
      }
    }
    for (std::size_t k = 0; k < width; ++k)
      advance->set_plain_parameter(parameters.size() + k, small_share * peaks[k] + 1e-12);
  }

  /// Calls body(stepper, block) for all blocks, on all threads.
  template <typename Body>
  void for_blocks(const Body &body) {
    steppers.resize(std::max<std::size_t>(steppers.size(), omp_get_max_threads()));
    // Active patches take more substeps and lie together, so the work is handed out as it goes.
    [[maybe_unused]] const std::size_t chunk =
        std::clamp<std::size_t>(blocks / (16 * steppers.size()), 4, 256);
#pragma omp parallel if (blocks > 16)
    {
      std::unique_ptr<BlockStepper> &stepper = steppers[omp_get_thread_num()];
      if (!stepper)
        stepper = std::make_unique<BlockStepper>(*advance, *current, width, control);
#pragma omp for schedule(dynamic, chunk) nowait
      for (std::size_t block = 0; block < blocks; ++block) {
        if (block + 1 < blocks)
          for (std::size_t k = 0; k < width; ++k)
            __builtin_prefetch(&kept[(block + 1) * width + k]);
        if (!varying.empty())
          stepper->enter_block(&varying_values[block * varying.size()]);
        body(*stepper, block);
      }
    }
  }

  Vec *states(Buffer<Vec> &buffer, std::size_t block) const {
    return buffer.data() + block * width;
  }

  Model model;
  std::size_t count, blocks;
  std::size_t width; ///< The states of a block, which leave out the potential.
  StepControl control;
  Buffer<Vec> kept, trial;
  bool has_trial = false;
  std::vector<double> parameters;
  std::vector<std::size_t> varying;
  Buffer<Vec> varying_values;
  /// The first patch of each run of equal values, and that value.
  std::vector<std::pair<std::size_t, double>> start_potentials;
  std::optional<Routine> advance, current;
  std::vector<std::unique_ptr<BlockStepper>> steppers;
};

Patches::Patches(const Model &model, const PatchSettings &settings, Log &log)
    : storage_(std::make_unique<Storage>(model, settings, log)) {}

Patches::~Patches() = default;

void Patches::initial_potential(std::span<double> v) const {
  const auto &runs = storage_->start_potentials;
  for (std::size_t k = 0; k < runs.size(); ++k)
    std::fill(v.begin() + runs[k].first,
              k + 1 < runs.size() ? v.begin() + runs[k + 1].first : v.end(), runs[k].second);
}

void Patches::step_isolated(double time, double step, std::span<double> v,
                            std::span<const double> stimulus, std::span<const double> capacitance) {
  Storage &s = *storage_;
  s.has_trial = false;
  if (step <= 0)
    return;
  s.for_blocks([&](BlockStepper &stepper, std::size_t block) {
    store(stepper.isolate(s.states(s.kept, block), time, step, load(v, block),
                          load(stimulus, block), load(capacitance, block)),
          v, block);
  });
}

void Patches::step_states(double time, double step, std::span<const double> v_begin,
                          std::span<const double> v_end, std::span<double> current,
                          std::span<float> slope) {
  Storage &s = *storage_;
  const bool is_repeatable = !s.trial.empty();
  s.has_trial = is_repeatable && step > 0;
  s.for_blocks([&](BlockStepper &stepper, std::size_t block) {
    Vec *to = s.states(s.has_trial ? s.trial : s.kept, block);
    if (s.has_trial)
      for (std::size_t k = 0; k < s.width; ++k)
        __builtin_prefetch(to + k, 1);
    const Vec v = load(v_end, block);
    if (step > 0)
      stepper.follow(s.states(s.kept, block), to, time, step, load(v_begin, block), v);
    const Current result = stepper.current(to, time + step, v);
    store(result.value, current, block);
    store(result.slope, slope, block);
  });
}

void Patches::accept() {
  if (storage_->has_trial)
    std::swap(storage_->kept, storage_->trial);
  storage_->has_trial = false;
}

void Patches::ionic_current(double time, std::span<const double> v,
                            std::span<double> current) const {
  Storage &s = *storage_;
  s.for_blocks([&](BlockStepper &stepper, std::size_t block) {
    store(stepper.current(s.states(s.kept, block), time, load(v, block)).value, current, block);
  });
}

double Patches::quantity(std::size_t index, std::size_t patch, double time, double v) const {
  const Storage &s = *storage_;
  const std::size_t block = patch / lanes, lane = patch % lanes;
  const auto leaf = [&](const Operation &operation) -> double {
    if (operation.op == Op::state)
      return s.kept[block * s.width + operation.index()][lane];
    if (operation.op == Op::parameter)
      return s.parameter(operation.index(), block)[lane];
    return operation.index() == input::time ? time : v;
  };
  const Equations &equations = s.model.equations();
  const Node node = equations.quantities.at(index).node;
  if (index <= s.width)
    return leaf(equations.graph[node]);
  return evaluate(equations.graph, {node}, leaf)[0];
}

void Patches::copy_state(std::size_t state, std::span<double> values) const {
  const Storage &s = *storage_;
  for (std::size_t block = 0; block < s.blocks; ++block)
    store(s.kept[block * s.width + state - 1], values, block);
}

void Patches::set_state(std::size_t state, std::span<const double> values) {
  Storage &s = *storage_;
  s.has_trial = false;
  for (std::size_t block = 0; block < s.blocks; ++block)
    s.kept[block * s.width + state - 1] = load(values, block);
}

} // namespace emi
