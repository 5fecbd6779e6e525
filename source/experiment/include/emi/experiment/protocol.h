#pragma once

#include <emi/experiment/stimulus.h>

#include <emi/base/buffer.h>

namespace emi {

/// A voltage clamp is this conductance (mS/cm²): it holds v to 1 µV against 1 mA/cm².
inline constexpr double clamp_conductance = 1e6;

/// How much the data jump at the start of a step.
enum class Edge {
  none,
  soft, ///< A current through the membrane: dv/dt jumps.
  hard, ///< A clamp or a field: v itself all but jumps.
};

/// All that is done to the tissue: its stimuli, and the potential on its boundary.
class Protocol {
public:
  static void declare(Schema &root);
  Protocol(const Tissue &tissue, const Section &root, double end_time, Log &log);

  /// Sets the members below for a step: as they are at its start, as the paper's step takes them,
  /// or else as an implicit step does. The boundary is always that of the step's end.
  void set_step(double begin, double end, bool at_start);

  /// At each membrane point, the inward current is density + battery - conductance · v.
  Buffer<double> density;
  Buffer<double> conductance, battery; ///< Empty if there is no synapse or clamp.
  std::vector<Source> sources;
  std::vector<double> fixed_values;
  std::uint64_t clamps_on = 0; ///< Tells apart the sets of active clamps.

  double next_edge(double time) const;
  /// The strongest edge in (after, until].
  Edge edge_within(double after, double until) const;
  /// The longest step up to `step`, down to `shortest`, over which every waveform is nearly linear.
  double resolving_step(double time, double step, double shortest) const;
  /// Warns of pulses that a fixed step does not follow.
  void check_fixed_step(double step, Log &log) const;

  const std::vector<Stimulus> &stimuli() const { return stimuli_; }

private:
  /// Something that varies in time, at one place.
  struct Signal {
    std::function<double(double time)> value;
    double scale = 0, detail = 0;
  };

  double boundary_potential(const Expression &expression, std::size_t k, double time) const;
  void set_boundary(double time);
  void apply(const Stimulus &stimulus, const Pulses::Sample &sample);
  void find_signals();
  void require_balanced_electrodes() const;

  const Tissue &tissue_;
  double end_time_;
  std::vector<Stimulus> stimuli_;
  Expression boundary_;
  bool has_boundary_potential_ = false;
  std::vector<Signal> signals_;
  std::vector<double> weights_; ///< Of each stimulus, in the step that was last set.
};

} // namespace emi
