#pragma once

#include <emi/membrane/model.h>

#include <span>

namespace emi {

enum class MembraneScheme { automatic, forward_euler, grl1 };

struct PatchSettings {
  /// Replaces a parameter or an initial state: one value for all patches, or one for each. A NaN
  /// keeps the model's own value at that patch.
  struct Override {
    std::size_t index = 0;
    std::vector<double> values;
  };

  std::size_t count = 1;
  std::vector<Override> parameters, initial_states;
  MembraneScheme scheme = MembraneScheme::automatic;
  double longest_substep = 0; ///< ms; 0 leaves it to the scheme.
  /// Whether a step_states() may be repeated, at the price of a second copy of the states.
  bool repeatable = false;
  /// Scales the substeps that the automatic scheme chooses. Its error goes as the square of this.
  double fineness = 1;
};

/// The states of many patches of membrane with one model, stepped by its SIMD kernel on all
/// threads. The caller keeps the potential. Every span has one value for each patch, and the
/// results do not depend on the number of threads. A failure shows as a NaN in what is returned.
class Patches {
public:
  Patches(const Model &model, const PatchSettings &settings, Log &log);
  /// A copy has the kept states and the parameters, and goes its own way. It shares the kernels.
  Patches(const Patches &other);
  Patches &operator=(const Patches &other);
  ~Patches();

  /// Lets step_states() of repeatable patches under the automatic scheme take shortcuts, which suit
  /// a time step that aims at this error in v (mV, at 1 µF/cm²): it works in single precision, and
  /// leaves quiet patches behind while a forecast gives their current. Whatever reads their states
  /// sees them up to date, and changes no result. 0, as at first, allows none.
  void allow_error(double tolerance, Log &log);

  void initial_potential(std::span<double> v) const;

  /// The split step: advances v and the states by C dv/dt = stimulus - I_ion.
  void step_isolated(double time, double step, std::span<double> v,
                     std::span<const double> stimulus, std::span<const double> capacitance);

  /// The unsplit step: advances the states, to second order under the automatic scheme, while v
  /// moves linearly from v_begin to v_end. Gives I_ion at the new states and v_end, and its slope
  /// dI_ion/dv at fixed states (mS/cm²), which need only be good to a few per cent.
  void step_states(double time, double step, std::span<const double> v_begin,
                   std::span<const double> v_end, std::span<double> current,
                   std::span<float> slope);
  /// Keeps the last step_states(). Without this call, repeatable patches start again from the
  /// states before it.
  void accept();

  /// I_ion at the kept states.
  void ionic_current(double time, std::span<const double> v, std::span<double> current) const;
  double quantity(std::size_t index, std::size_t patch, double time, double v) const;
  /// The same for all patches.
  void quantity(std::size_t index, double time, std::span<const double> v,
                std::span<double> values) const;

  /// Why a patch gave a NaN or an absurd current, as a sentence with a space in front that names
  /// the formula; empty if none is to blame. If no substep failed, the latest states are tried at
  /// `v`.
  std::string explain_failure(std::size_t patch, double time, double v) const;

  /// One kept state of all patches, for a checkpoint. `state` starts at 1, after the potential.
  /// Without allow_error(), the states are all that patches remember.
  void copy_state(std::size_t state, std::span<double> values) const;
  void set_state(std::size_t state, std::span<const double> values);
  /// Takes all kept states from as many patches of a model with the same states.
  void copy_states_from(const Patches &other);

  /// What else it takes to continue to the last bit, as further values for each patch. They are set
  /// in order, after the states, and are ignored where the parameters or the tolerance differ.
  static std::vector<std::string> forecast_records(const Model &model);
  bool has_forecasts() const;
  void copy_forecast(std::size_t record, std::span<double> values) const;
  void set_forecast(std::size_t record, std::span<const double> values);

  /// From now on the patches step as if they had been made with these overrides after their own.
  /// The states stay. Only a model's first parameter to vary between patches needs a new kernel.
  void set_parameters(std::span<const PatchSettings::Override> parameters, Log &log);

private:
  struct Storage;
  std::unique_ptr<Storage> storage_;
};

} // namespace emi
