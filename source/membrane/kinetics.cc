#include "kinetics.h"

#include <emi/base/hash.h>

#include <algorithm>
#include <bit>
#include <cassert>
#include <cmath>

namespace emi::membrane {

namespace {

Task task_of(MembraneScheme scheme) {
  return scheme == MembraneScheme::automatic ? Task::second_order
         : scheme == MembraneScheme::grl1    ? Task::grl1
                                             : Task::forward_euler;
}

std::uint64_t digest_of(std::size_t index, double value) {
  return mix(mix(1, index), std::bit_cast<std::uint64_t>(value));
}

} // namespace

Overrides by_index(std::span<const PatchSettings::Override> overrides, std::size_t count) {
  Overrides result;
  for (const PatchSettings::Override &entry : overrides) {
    if (entry.values.size() != 1 && entry.values.size() != count)
      throw std::logic_error("An override needs one value, or one for each patch.");
    result[entry.index].push_back(&entry.values);
  }
  return result;
}

double chosen(const Overrides::mapped_type &given, std::size_t patch, double own) {
  for (const std::vector<double> *values : given)
    if (const double value = (*values)[values->size() == 1 ? 0 : patch]; !std::isnan(value))
      own = value;
  return own;
}

Kinetics::Kinetics(const Model &model, MembraneScheme scheme, const StepControl &control,
                   std::size_t count, std::span<const PatchSettings::Override> parameters, Log &log)
    : model_(model), scheme_(scheme), control_(control), count_(count),
      width_(model.states().size() - 1) {
  set_parameters(by_index(parameters, count));
  const Equations &equations = model.equations();
  const std::shared_ptr<const Kernel> kernels[] = {
      equations.kernels->kernel(equations, task_of(scheme), is_uniform()),
      equations.kernels->kernel(equations, Task::current, is_uniform())};
  const std::vector<Code> code = obtain_code(kernels, Precision::full, model.name(), log);
  std::vector<double> with_small_sizes = parameters_;
  with_small_sizes.resize(parameters_.size() + width_, 1e-12);
  advance_.emplace(kernels[0], code[0], with_small_sizes, varying_);
  current_.emplace(kernels[1], code[1], parameters_, varying_);
  if (control.is_adaptive)
    find_small_sizes();
}

std::shared_ptr<const Kinetics> Kinetics::with(std::span<const PatchSettings::Override> parameters,
                                               Log &log) const {
  std::vector<PatchSettings::Override> all;
  for (std::size_t index = 0; index < parameters_.size(); ++index)
    all.push_back({index, {parameters_[index]}});
  for (std::size_t k = 0; k < varying_.size(); ++k) {
    std::vector<double> &values = all[varying_[k]].values;
    values.resize(count_);
    for (std::size_t patch = 0; patch < count_; ++patch)
      values[patch] = varying_values_[patch / lanes * varying_.size() + k][patch % lanes];
  }
  all.insert(all.end(), parameters.begin(), parameters.end());
  return std::make_shared<Kinetics>(model_, scheme_, control_, count_, all, log);
}

void Kinetics::set_parameters(const Overrides &overrides) {
  for (const Model::Variable &parameter : model_.parameters())
    parameters_.push_back(parameter.value);
  for (const auto &[index, given] : overrides) {
    const double own = parameters_.at(index), first = count_ == 0 ? own : chosen(given, 0, own);
    const bool is_single = std::ranges::all_of(given, [](auto *v) { return v->size() == 1; });
    std::size_t patch = is_single ? count_ : 0;
    while (patch < count_ && chosen(given, patch, own) == first)
      ++patch;
    if (patch == count_)
      parameters_[index] = first;
    else
      varying_.push_back(index);
  }
  for (std::size_t index = 0; index < parameters_.size(); ++index)
    if (!varies(index))
      uniform_digest_ += digest_of(index, parameters_[index]);
  const std::size_t blocks = (count_ + lanes - 1) / lanes;
  varying_values_ = Buffer<Vec>(blocks * varying_.size());
  for (std::size_t k = 0; k < varying_.size(); ++k) {
    const Overrides::mapped_type &given = overrides.at(varying_[k]);
    for (std::size_t patch = 0; patch < blocks * lanes; ++patch)
      varying_values_[patch / lanes * varying_.size() + k][patch % lanes] =
          chosen(given, std::min(patch, count_ - 1), parameters_[varying_[k]]);
  }
}

Vec Kinetics::parameter(std::size_t index, std::size_t block) const {
  assert(index < parameters_.size() && block * lanes < count_);
  const auto at = std::ranges::find(varying_, index);
  return at == varying_.end() ? simd::splat(parameters_[index])
                              : varying_values_[block * varying_.size() + (at - varying_.begin())];
}

std::uint64_t Kinetics::digest(std::size_t patch) const {
  // A sum, so that it is the same whether or not a parameter varies elsewhere.
  std::uint64_t sum = uniform_digest_;
  for (std::size_t k = 0; k < varying_.size(); ++k)
    sum += digest_of(varying_[k], varying_values(patch / lanes)[k][patch % lanes]);
  return sum;
}

std::unique_ptr<BlockStepper> Kinetics::stepper() const {
  return std::make_unique<BlockStepper>(*advance_, *current_, width_, control_);
}

std::vector<Vec> Kinetics::resting_states() const {
  std::vector<Vec> states;
  for (std::size_t k = 0; k < width_; ++k)
    states.push_back(simd::splat(model_.states()[k + 1].value));
  return states;
}

double Kinetics::resting_conductance() const {
  const Vec v = simd::splat(model_.states()[0].value);
  return stepper()->current(resting_states().data(), 0, v).slope[0];
}

void Kinetics::clamp_to_action_potential(const Visitor &visit) const {
  constexpr double corners[][2] = {{0, 0}, {1, 1}, {3, 0.85}, {60, 0.7}, {80, 0}, {90, 0}};
  constexpr double peak_potential = 30, stride = 0.5;
  const double rest = model_.states()[0].value;
  std::vector<Vec> states = resting_states();
  BlockStepper stepper(*advance_, *current_, width_, {true, stride, 2});
  for (std::size_t leg = 1; leg < std::size(corners); ++leg) {
    const double *a = corners[leg - 1], *b = corners[leg];
    const auto v = [&](double t) {
      const double height = std::lerp(a[1], b[1], (t - a[0]) / (b[0] - a[0]));
      return simd::splat(std::lerp(rest, peak_potential, height));
    };
    for (double t = a[0]; t < b[0]; t += stride) {
      visit(states.data(), v(t)[0]);
      stepper.follow(states.data(), states.data(), t, stride, v(t), v(t + stride));
    }
  }
}

/// Relative changes mean nothing while a state is far below the sizes at which it acts. Those are
/// found by clamping one patch to the shape of an action potential.
void Kinetics::find_small_sizes() {
  constexpr double small_share = 0.05;
  peaks_.resize(width_);
  clamp_to_action_potential([&](const Vec *states, double) {
    for (std::size_t k = 0; k < width_; ++k)
      if (std::isfinite(states[k][0]))
        peaks_[k] = std::max(peaks_[k], std::abs(states[k][0]));
  });
  std::vector<double> sizes = peaks_;
  for (double &size : sizes)
    size = small_share * size + 1e-12;
  advance_->set_plain_parameters(parameters_.size(), sizes);
}

} // namespace emi::membrane
