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
  Vec parameter(std::size_t index, std::size_t block) const;

  /// It refers to this object.
  std::unique_ptr<BlockStepper> stepper() const;
  void enter_block(BlockStepper &stepper, std::size_t block) const {
    if (!is_uniform())
      stepper.enter_block(&varying_values_[block * varying_.size()]);
  }

  /// dI_ion/dv at the model's own initial state, in mS/cm².
  double resting_conductance() const;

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
  std::optional<Routine> advance_, current_;
};

} // namespace emi::membrane
