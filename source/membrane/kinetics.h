#pragma once

#include "kernels/block_stepper.h"

#include <emi/base/buffer.h>
#include <emi/membrane/patches.h>

#include <map>

namespace emi::membrane {

/// The values given for each parameter or state, in the order in which they apply.
using Overrides = std::map<std::size_t, std::vector<const std::vector<double> *>>;
Overrides by_index(std::span<const PatchSettings::Override> overrides, std::size_t count);
/// The last of the values given for a patch that is not a NaN.
double chosen(const Overrides::mapped_type &given, std::size_t patch, double own);

/// A model with its parameters' values on `count` patches, ready to step. It never changes, so
/// copies of patches share it.
class Kinetics {
public:
  Kinetics(const Model &model, MembraneScheme scheme, const StepControl &control, std::size_t count,
           std::span<const PatchSettings::Override> parameters, Log &log);

  /// The same with further overrides: to the last bit what it would have been with them at first.
  std::shared_ptr<const Kinetics> with(std::span<const PatchSettings::Override> parameters,
                                       Log &log) const;

  bool is_uniform() const { return varying_.empty(); }
  bool varies(std::size_t index) const { return std::ranges::binary_search(varying_, index); }
  Vec parameter(std::size_t index, std::size_t block) const;
  const Vec *varying_values(std::size_t block) const {
    return varying_values_.data() + block * varying_.size();
  }
  /// Of the values that the parameters have at a patch.
  std::uint64_t digest(std::size_t patch) const;

  const Model &model() const { return model_; }
  const StepControl &control() const { return control_; }
  std::size_t count() const { return count_; }
  /// The number of states after the potential.
  std::size_t width() const { return width_; }
  const Routine &advance() const { return *advance_; }
  const Routine &current() const { return *current_; }

  /// It refers to this object.
  std::unique_ptr<BlockStepper> stepper() const;
  void enter_block(BlockStepper &stepper, std::size_t block) const {
    if (!is_uniform())
      stepper.enter_block(varying_values(block));
  }

  /// dI_ion/dv at the model's own initial state, in mS/cm².
  double resting_conductance() const;

  using Visitor = std::function<void(const Vec *states, double v)>;
  /// Clamps one patch to the shape of an action potential, and shows it every 0.5 ms.
  void clamp_to_action_potential(const Visitor &visit) const;
  /// The largest size of each state under that clamp. Only for the automatic scheme.
  std::span<const double> peaks() const { return peaks_; }

private:
  void set_parameters(const Overrides &overrides);
  std::vector<Vec> resting_states() const;
  void find_small_sizes();

  Model model_;
  MembraneScheme scheme_;
  StepControl control_;
  std::size_t count_, width_;
  /// Of a parameter that varies, this holds the model's own value.
  std::vector<double> parameters_;
  std::vector<std::size_t> varying_;
  Buffer<Vec> varying_values_;
  std::uint64_t uniform_digest_ = 0;
  std::vector<double> peaks_;
  std::optional<Routine> advance_, current_;
};

} // namespace emi::membrane
