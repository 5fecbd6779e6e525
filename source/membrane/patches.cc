#include <emi/membrane/patches.h>

#include "diagnosis.h"
#include "kinetics.h"
#include "shortcuts.h"

#include <fmt/core.h>

#include <omp.h>

#include <algorithm>
#include <cassert>
#include <cmath>

namespace emi {

using namespace membrane;

namespace {

bool holds_time(const Equations &equations) {
  const auto is_timed = [&](Node node) { return (equations.graph.uses(node) & uses::time) != 0; };
  return is_timed(equations.current) || std::ranges::any_of(equations.rates, is_timed);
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
  if (!control.is_adaptive)
    control.longest_substep = 0.001;
  else if (holds_time(equations))
    control.longest_substep = 0.05;
  else
    control.longest_substep = 4;
  return control;
}

/// A fast state lags v by half a substep. If a large conductance joins the two, as it does a
/// T-tubule's potential, that lag acts as a false capacitance.
void warn_of_tight_coupling(const Model &model, const Kinetics &kinetics, Log &log) {
  const double largest_usual = 50; // mS/cm², at rest
  const double slope = kinetics.resting_conductance();
  if (model.states().size() > 1 && slope > largest_usual)
    log.warn(
        fmt::format("The model {} conducts {:.3g} mS/cm² at rest. If that joins v to a second "
                    "potential, the automatic scheme may be slow or inaccurate: check it against "
                    "forward Euler with a step of {:.1g} ms.",
                    model.name(), slope, 0.2 / slope));
}

} // namespace

struct Patches::Storage {
  Storage(const Model &patch_model, const PatchSettings &settings, Log &log)
      : model(patch_model), count(settings.count), blocks((count + lanes - 1) / lanes),
        width(model.states().size() - 1), is_repeatable(settings.repeatable),
        is_adaptive(settings.scheme == MembraneScheme::automatic),
        kinetics(std::make_shared<Kinetics>(model, settings.scheme,
                                            step_control(model.equations(), settings, log), count,
                                            settings.parameters, log)),
        kept(blocks * width) {
    set_states(by_index(settings.initial_states, count));
    if (is_adaptive && count > 0)
      warn_of_tight_coupling(model, *kinetics, log);
  }

  /// Leaves out the states, and takes no room for a trial until one is made.
  explicit Storage(const Storage &other)
      : model(other.model), count(other.count), blocks(other.blocks), width(other.width),
        is_repeatable(other.is_repeatable), is_adaptive(other.is_adaptive),
        kinetics(other.kinetics), kept(other.kept.size()),
        start_potentials(other.start_potentials) {}

  /// Takes the states, and all that the next steps depend on.
  void continue_from(const Storage &other) {
    forget_step();
    tolerance = other.tolerance;
    shortcuts = other.shortcuts ? other.shortcuts->copy_onto(kept.data()) : nullptr;
    if (!shortcuts)
      std::ranges::copy(other.kept, kept.begin());
  }

  void use(std::shared_ptr<const Kinetics> other) {
    if (other != kinetics)
      steppers.clear();
    kinetics = std::move(other);
    forget_step();
  }

  /// Starts or ends the shortcuts that the kinetics and the tolerance allow.
  void choose_shortcuts(Log &log) {
    assert(!shortcuts);
    if (!is_repeatable || holds_time(model.equations()) || !Shortcuts::serve(*kinetics, tolerance))
      return;
    trial = {};
    shortcuts = std::make_unique<Shortcuts>(kinetics, kept.data(), tolerance, log);
  }

  /// Makes `kept` the present states of all patches, before anything else changes them.
  void catch_up() {
    if (shortcuts)
      shortcuts->catch_up();
  }

  /// Before the states of all blocks are read.
  void refresh() const {
    if (shortcuts)
      shortcuts->refresh();
  }

  Vec state(std::size_t block, std::size_t k) const {
    return shortcuts ? shortcuts->state(block, k) : kept[block * width + k];
  }

  void set_states(const Overrides &overrides) {
    const Equations &equations = model.equations();
    const Nodes formulas = equations.graph.reach(equations.initial);
    std::vector<Vec> slots(equations.graph.size());
    for (std::size_t block = 0; block < blocks; ++block) {
      if (block == 0 || !kinetics->is_uniform()) {
        for (const Node node : formulas)
          if (equations.graph[node].op == Op::parameter)
            slots[node] = kinetics->parameter(equations.graph[node].index(), block);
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

  /// Gives the leaves among `nodes` their values in a block, and evaluates the others.
  void evaluate(const Nodes &nodes, std::size_t block, double time, Vec v, Vec *slots) const {
    const Graph &graph = model.equations().graph;
    for (const Node node : nodes)
      if (graph[node].op == Op::state)
        slots[node] = state(block, graph[node].index());
      else if (graph[node].op == Op::parameter)
        slots[node] = kinetics->parameter(graph[node].index(), block);
    slots[input::potential] = v;
    slots[input::time] = simd::splat(time);
    interpret(graph, nodes, slots);
  }

  /// Keeps only that of the first patch, which is the one that a run reports.
  void keep_mishap(BlockStepper &stepper, std::size_t block) {
    const auto &[lane, own] = *stepper.mishaps.begin();
#pragma omp critical(emi_mishap)
    if (!mishap || block * lanes + lane < mishap->first)
      mishap.emplace(block * lanes + lane, own);
    stepper.mishaps.clear();
  }

  /// For when the states or the parameters are replaced.
  void forget_step() {
    has_trial = false;
    mishap.reset();
    step_end.reset();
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
        stepper = kinetics->stepper();
#pragma omp for schedule(dynamic, chunk) nowait
      for (std::size_t block = 0; block < blocks; ++block) {
        if (block + 1 < blocks)
          for (std::size_t k = 0; k < width; ++k)
            __builtin_prefetch(&kept[(block + 1) * width + k]);
        kinetics->enter_block(*stepper, block);
        body(*stepper, block);
        if (!stepper->mishaps.empty())
          keep_mishap(*stepper, block);
      }
    }
  }

  Vec *states(Buffer<Vec> &buffer, std::size_t block) const {
    return buffer.data() + block * width;
  }

  Model model;
  std::size_t count, blocks;
  std::size_t width; ///< The states of a block, which leave out the potential.
  bool is_repeatable, is_adaptive;
  std::shared_ptr<const Kinetics> kinetics;
  Buffer<Vec> kept, trial;
  bool has_trial = false;
  std::optional<std::pair<std::size_t, Mishap>> mishap;
  std::optional<double> step_end; ///< Of the last step_states(), which the latest states are at.
  /// The first patch of each run of equal values, and that value.
  std::vector<std::pair<std::size_t, double>> start_potentials;
  std::vector<std::unique_ptr<BlockStepper>> steppers;
  double tolerance = 0;
  /// With these there is no `trial`, and `kept` may be behind: state() is what counts.
  std::unique_ptr<Shortcuts> shortcuts;
};

Patches::Patches(const Model &model, const PatchSettings &settings, Log &log)
    : storage_(std::make_unique<Storage>(model, settings, log)) {}

Patches::Patches(const Patches &other) : storage_(std::make_unique<Storage>(*other.storage_)) {
  storage_->continue_from(*other.storage_);
}

Patches &Patches::operator=(const Patches &other) {
  if (this == &other)
    return *this;
  Storage &s = *storage_;
  const Storage &from = *other.storage_;
  if (&s.model.equations() == &from.model.equations() && s.count == from.count &&
      s.is_repeatable == from.is_repeatable && s.is_adaptive == from.is_adaptive) {
    s.use(from.kinetics);
    s.start_potentials = from.start_potentials;
  } else {
    storage_ = std::make_unique<Storage>(from);
  }
  storage_->continue_from(from);
  return *this;
}

Patches::~Patches() = default;

void Patches::allow_error(double tolerance, Log &log) {
  Storage &s = *storage_;
  if (tolerance == s.tolerance)
    return;
  s.catch_up();
  s.forget_step();
  s.shortcuts.reset();
  s.tolerance = tolerance;
  s.choose_shortcuts(log);
}

void Patches::initial_potential(std::span<double> v) const {
  const auto &runs = storage_->start_potentials;
  for (std::size_t k = 0; k < runs.size(); ++k)
    std::fill(v.begin() + runs[k].first,
              k + 1 < runs.size() ? v.begin() + runs[k + 1].first : v.end(), runs[k].second);
}

void Patches::step_isolated(double time, double step, std::span<double> v,
                            std::span<const double> stimulus, std::span<const double> capacitance) {
  Storage &s = *storage_;
  assert(v.size() == s.count && stimulus.size() == s.count && capacitance.size() == s.count);
  s.has_trial = false;
  s.catch_up();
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
  assert(v_begin.size() == s.count && v_end.size() == s.count && current.size() == s.count &&
         slope.size() == s.count);
  if (s.has_trial)
    s.forget_step();
  s.has_trial = s.is_repeatable && step > 0;
  s.step_end = time + step;
  if (s.shortcuts && step > 0)
    return s.shortcuts->step(
        {time, step, v_begin, v_end, current, slope},
        [&](BlockStepper &stepper, std::size_t block) { s.keep_mishap(stepper, block); });
  s.catch_up();
  if (s.has_trial && s.trial.size() != s.kept.size())
    s.trial = Buffer<Vec>(s.kept.size());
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
  if (storage_->has_trial && storage_->shortcuts)
    storage_->shortcuts->accept();
  else if (storage_->has_trial)
    std::swap(storage_->kept, storage_->trial);
  storage_->has_trial = false;
}

void Patches::ionic_current(double time, std::span<const double> v,
                            std::span<double> current) const {
  Storage &s = *storage_;
  s.refresh();
  s.for_blocks([&](BlockStepper &stepper, std::size_t block) {
    std::vector<Vec> states(s.width);
    for (std::size_t k = 0; k < s.width; ++k)
      states[k] = s.state(block, k);
    store(stepper.current(states.data(), time, load(v, block)).value, current, block);
  });
}

double Patches::quantity(std::size_t index, std::size_t patch, double time, double v) const {
  const Storage &s = *storage_;
  assert(patch < s.count);
  const std::size_t block = patch / lanes, lane = patch % lanes;
  if (index <= s.width)
    return index == 0 ? v : s.state(block, index - 1)[lane];
  const Equations &equations = s.model.equations();
  const Node node = equations.quantities.at(index).node;
  const auto slots = std::make_unique_for_overwrite<Vec[]>(equations.graph.size());
  s.evaluate(equations.graph.reach({node}), block, time, simd::splat(v), slots.get());
  return slots[node][lane];
}

void Patches::quantity(std::size_t index, double time, std::span<const double> v,
                       std::span<double> values) const {
  const Storage &s = *storage_;
  assert(v.size() == s.count && values.size() == s.count);
  const Equations &equations = s.model.equations();
  const Node node = equations.quantities.at(index).node;
  const Nodes nodes = equations.graph.reach({node});
  if ((equations.graph.uses(node) & uses::state) != 0)
    s.refresh();
#pragma omp parallel if (s.blocks * nodes.size() > 20'000)
  {
    const auto slots = std::make_unique_for_overwrite<Vec[]>(equations.graph.size());
#pragma omp for schedule(static)
    for (std::size_t block = 0; block < s.blocks; ++block) {
      s.evaluate(nodes, block, time, load(v, block), slots.get());
      store(slots[node], values, block);
    }
  }
}

std::string Patches::explain_failure(std::size_t patch, double time, double v) const {
  const Storage &s = *storage_;
  assert(patch < s.count);
  const std::size_t block = patch / lanes, lane = patch % lanes;
  std::vector<double> parameters(s.model.parameters().size());
  for (std::size_t k = 0; k < parameters.size(); ++k)
    parameters[k] = s.kinetics->parameter(k, block)[lane];
  if (s.mishap && s.mishap->first == patch)
    return explain(s.model.equations(), parameters, s.mishap->second);
  Mishap latest{s.step_end.value_or(time), v};
  for (std::size_t k = 0; k < s.width; ++k)
    latest.states.push_back(!s.has_trial  ? s.state(block, k)[lane]
                            : s.shortcuts ? s.shortcuts->latest_state(block, k)[lane]
                                          : s.trial[block * s.width + k][lane]);
  return explain(s.model.equations(), parameters, latest);
}

void Patches::copy_state(std::size_t state, std::span<double> values) const {
  const Storage &s = *storage_;
  assert(state >= 1 && state <= s.width && values.size() == s.count);
  s.refresh();
  for (std::size_t block = 0; block < s.blocks; ++block)
    store(s.state(block, state - 1), values, block);
}

void Patches::set_state(std::size_t state, std::span<const double> values) {
  Storage &s = *storage_;
  assert(state >= 1 && state <= s.width && values.size() == s.count);
  s.catch_up();
  s.forget_step();
  for (std::size_t block = 0; block < s.blocks; ++block)
    s.kept[block * s.width + state - 1] = load(values, block);
}

void Patches::copy_states_from(const Patches &other) {
  Storage &s = *storage_;
  assert(s.count == other.storage_->count && s.width == other.storage_->width);
  s.catch_up();
  s.forget_step();
  other.storage_->refresh();
  for (std::size_t block = 0; block < s.blocks; ++block)
    for (std::size_t k = 0; k < s.width; ++k)
      s.kept[block * s.width + k] = other.storage_->state(block, k);
}

std::vector<std::string> Patches::forecast_records(const Model &model) {
  return Shortcuts::records(model);
}

bool Patches::has_forecasts() const {
  return storage_->shortcuts != nullptr;
}

void Patches::copy_forecast(std::size_t record, std::span<double> values) const {
  assert(values.size() == storage_->count);
  if (has_forecasts())
    storage_->shortcuts->copy_record(record, values);
  else
    std::ranges::fill(values, 0);
}

void Patches::set_forecast(std::size_t record, std::span<const double> values) {
  assert(values.size() == storage_->count);
  if (has_forecasts())
    storage_->shortcuts->set_record(record, values);
}

void Patches::set_parameters(std::span<const PatchSettings::Override> parameters, Log &log) {
  Storage &s = *storage_;
  std::shared_ptr<const Kinetics> changed = s.kinetics->with(parameters, log);
  s.catch_up();
  s.shortcuts.reset();
  s.use(std::move(changed));
  s.choose_shortcuts(log);
  if (s.is_adaptive && s.count > 0)
    warn_of_tight_coupling(s.model, *s.kinetics, log);
}

} // namespace emi
