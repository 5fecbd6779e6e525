#include <emi/membrane/single_patch.h>

#include <emi/base/text.h>
#include <emi/membrane/saved_state.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi {
namespace {

/// The single patch is what tissue is compared with, so it takes finer substeps than tissue does.
constexpr double fineness = 0.1;

constexpr const char *must_be_positive = "This must be greater than 0.";

bool is_positive(std::optional<double> value) {
  return !value || (*value > 0 && std::isfinite(*value));
}

MembraneScheme scheme_named(const std::string &name, const Place &place) {
  const std::string word = folded(name);
  if (word != "auto" && word != "forward euler" && word != "grl1")
    throw InputError(
        place, fmt::format("{} is not one of auto, 'forward Euler' and GRL1.", in_quotes(name)));
  return word == "auto"   ? MembraneScheme::automatic
         : word == "grl1" ? MembraneScheme::grl1
                          : MembraneScheme::forward_euler;
}

/// Adds to the settings' initial states or parameters.
void add_override(const Model &model, const SinglePatchOptions::Override &entry,
                  PatchSettings &settings) {
  const std::size_t index = model.quantity_index(entry.name, entry.place);
  if (!std::isfinite(entry.value))
    throw InputError(entry.place,
                     fmt::format("The value for '{}' is not a finite number.", entry.name));
  if (index < model.states().size())
    settings.initial_states.push_back({index, {entry.value}});
  else
    settings.parameters.push_back({model.parameter_index(entry.name, entry.place), {entry.value}});
}

PatchSettings patch_settings(const Model &model, const SinglePatchOptions &options) {
  const std::string &prefix = options.option_prefix;
  if (!is_positive(options.step))
    throw InputError({prefix + "step"}, must_be_positive);
  if (!is_positive(options.capacitance))
    throw InputError({prefix + "capacitance"}, must_be_positive);
  PatchSettings settings{.scheme = scheme_named(options.scheme, {prefix + "scheme"}),
                         .longest_substep = options.step.value_or(0),
                         .fineness = fineness};
  if (!options.initial_state.empty())
    settings.initial_states =
        read_saved_state(model, options.initial_state, {prefix + "initial-state"});
  for (const SinglePatchOptions::Override &entry : options.overrides)
    add_override(model, entry, settings);
  return settings;
}

} // namespace

SinglePatch::SinglePatch(const Model &model, const SinglePatchOptions &options, Log &log)
    : model_(model), option_prefix_(options.option_prefix), capacitance_(options.capacitance),
      step_(options.step), is_automatic_(folded(options.scheme) == "auto"),
      patch_(model, patch_settings(model, options), log), before_step_(patch_) {
  patch_.initial_potential({&v_, 1});
  set_stimulus(options.stimulus);
}

void SinglePatch::require(bool holds, const std::string &option, const std::string &message) const {
  if (!holds)
    throw InputError({option_prefix_ + option}, message);
}

double SinglePatch::get(const std::string &name, const Place &place) const {
  return quantity(model_.quantity_index(name, place));
}

void SinglePatch::set(const std::string &name, double value, Log &log, const Place &place) {
  PatchSettings change;
  add_override(model_, {name, value, place}, change);
  if (change.parameters.empty())
    set_state(change.initial_states[0].index, value);
  else
    patch_.set_parameters(change.parameters, log);
}

void SinglePatch::set_state(std::size_t index, double value) {
  if (index == 0)
    v_ = value;
  else
    patch_.set_state(index, {&value, 1});
}

void SinglePatch::set_stimulus(const PulseTrain &stimulus) {
  require(std::isfinite(stimulus.density), "stimulus", "This must be a finite number.");
  require(stimulus.start >= 0, "start", "This must not be negative.");
  require(stimulus.duration >= 0, "duration", "This must not be negative.");
  require(is_positive(stimulus.period), "period", must_be_positive);
  require(stimulus.period.value_or(stimulus.duration) >= stimulus.duration, "period",
          fmt::format("The period is shorter than the {}duration, {} ms.", option_prefix_,
                      stimulus.duration));
  const double passed = stimulus.period ? (time_ - stimulus.start) / *stimulus.period : 0;
  require(passed <= 1e15, "period", "This is too short to be told apart at the present time.");
  stimulus_ = stimulus;
  // advance() passes the few edges that remain before the present, in steps of no length.
  edges_ = 2 * static_cast<std::size_t>(std::max(0.0, passed - 1));
}

double SinglePatch::next_edge() const {
  const std::size_t pulse = edges_ / 2;
  if (pulse > 0 && !stimulus_.period)
    return INFINITY;
  const double onset = stimulus_.start + static_cast<double>(pulse) * stimulus_.period.value_or(0);
  return std::max(time_, edges_ % 2 == 0 ? onset : onset + stimulus_.duration);
}

void SinglePatch::step(double stop, double density) {
  before_step_ = patch_;
  double v = v_;
  patch_.step_isolated(time_, stop - time_, {&v, 1}, {&density, 1}, {&capacitance_, 1});
  if (std::isfinite(v)) {
    v_ = v;
    return;
  }
  const std::string cause = patch_.explain_failure(0, time_, v_);
  patch_ = before_step_;
  throw NumericalError(fmt::format(
      "The membrane's equations failed between {:g} and {:g} ms.{} {}", time_, stop, cause,
      is_automatic_
          ? "Check the stimulus, the parameters and the initial state."
          : fmt::format("Take a shorter {}step, or the automatic scheme.", option_prefix_)));
}

void SinglePatch::check_end(double end) const {
  require(std::isfinite(end) && end >= time_, "end",
          fmt::format("The patch is at {:g} ms, and cannot advance to {:g} ms.", time_, end));
  for (const auto &[option, length] : {std::pair{"period", stimulus_.period}, {"step", step_}})
    require(!length || (end - time_) / *length <= 1e10, option,
            fmt::format("More than 1e10 of these fit before the {}end. Make it longer.",
                        option_prefix_));
}

void SinglePatch::advance(double end) {
  check_end(end);
  while (time_ < end) {
    const double stop = std::min(end, next_edge());
    // An edge may miss the end by rounding alone.
    if (stop - time_ > 1e-12 * stop)
      step(stop, edges_ % 2 == 1 ? stimulus_.density : 0);
    edges_ += stop == next_edge();
    time_ = stop;
  }
}

void SinglePatch::advance(double end, std::optional<double> interval,
                          const std::function<void()> &sample) {
  check_end(end);
  const double begin = time_, length = end - begin;
  require(is_positive(interval), "interval", must_be_positive);
  require(
      !interval || length / *interval <= 1e10, "interval",
      fmt::format("More than 1e10 of these fit before the {}end. Make it longer.", option_prefix_));
  sample();
  if (length == 0)
    return;
  // With no interval given, a fine one is thinned out where the potential hardly moves.
  const double stride =
      interval.value_or(std::max(0.01, std::pow(10, std::ceil(std::log10(length)) - 5)));
  const auto last = static_cast<std::size_t>(std::max(1.0, std::ceil(length / stride - 1e-9)));
  double sampled = v_;
  for (std::size_t k = 1; k <= last; ++k) {
    advance(k == last ? end : std::min(end, begin + static_cast<double>(k) * stride));
    if (!interval && k % 100 != 0 && k != last && std::abs(v_ - sampled) < 0.1)
      continue;
    sampled = v_;
    sample();
  }
}

void SinglePatch::save_state(const std::filesystem::path &file) const {
  std::vector<double> states(model_.states().size());
  for (std::size_t k = 0; k < states.size(); ++k)
    states[k] = quantity(k);
  write_saved_state(model_, states, file, {option_prefix_ + "save-state"});
}

void SinglePatch::load_state(const std::filesystem::path &file) {
  for (const PatchSettings::Override &state : read_saved_state(model_, file, {}))
    set_state(state.index, state.values[0]);
}

} // namespace emi
