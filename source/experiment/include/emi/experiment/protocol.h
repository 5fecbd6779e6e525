#pragma once

#include <emi/experiment/boundary_potential.h>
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
  /// `end_time` serves only to refuse or warn early: no step depends on it, and the run may go on
  /// past it.
  Protocol(const Tissue &tissue, const Section &root, double end_time, Log &log);
  Protocol(const Protocol &) = delete;
  Protocol &operator=(const Protocol &) = delete;

  /// Sets the members below for a step. The boundary is always that of the step's end.
  void set_step(const StepStencil &step);

  /// At each membrane point, the inward current is density + battery - conductance · v.
  Buffer<double> density;
  Buffer<double> conductance, battery; ///< Empty if there is no synapse or clamp.
  std::vector<Source> sources;
  std::vector<double> fixed_values;
  std::uint64_t clamps_on = 0; ///< Tells apart the sets of active clamps.

  /// The inward current at a membrane point, at the end of the step that was last set. Where a
  /// stimulus varies, the members above differ from that by the step's error. Not thread-safe.
  double applied_current(std::size_t point, double v) const;

  /// What an adaptive step needs to know at its start.
  struct Outlook {
    Edge edge = Edge::none; ///< The strongest since the step before began.
    double next_edge = 0;   ///< The next to land on.
    double pulse = 0;       ///< How soon what has just switched switches again.
    /// Whether a formula's edges follow too closely to land on each, so that `next_edge` omits
    /// them: at one point, or as they pass from point to point.
    bool is_crowded = false;
  };
  /// The edges of formulas are sought up to `until`. They are crowded if a step of `shortest`
  /// would hold more than four.
  Outlook outlook(double last_begin, double time, double until, double shortest) const;
  /// The strongest edge in (after, until].
  Edge edge_within(double after, double until) const;
  /// The longest step up to `step`, down to `shortest`, over which every waveform is nearly linear.
  double resolving_step(double time, double step, double shortest) const;
  /// Warns of edges that a fixed step does not land on.
  void check_fixed_step(double step, Log &log) const;
  /// Warns if a waveform is far from linear over this fixed step, and returns whether it did.
  bool warn_if_unresolved(double begin, double end, Log &log) const;

  /// Whether the boundary's potential or an electrode in the bath varies within its pulses.
  bool has_varying_field() const { return has_varying_field_; }
  const std::vector<Stimulus> &stimuli() const { return stimuli_; }

private:
  /// A stimulus or the boundary.
  struct Input {
    const TimeCourse *course;
    Edge edge;
    const Stimulus *stimulus; ///< Null for the boundary.

    std::string name() const;
  };

  /// Of a stimulus at the step's start or end.
  Sampling sampling_of(const Stimulus &stimulus) const;
  bool conserves_charge(const Stimulus &stimulus) const;
  void set_boundary();
  void require_balanced_electrodes(double time, const std::function<double(std::size_t)> &current);

  const Tissue &tissue_;
  double end_time_;
  bool is_held_; ///< Whether any face is fixed.
  std::vector<Stimulus> stimuli_;
  std::optional<BoundaryPotential> boundary_;
  std::vector<Input> inputs_;
  /// Whether any input varies within a pulse. If none does, all ranks agree without asking.
  bool any_varies_ = false;
  bool has_varying_field_ = false;
  /// Whether the current of an electrode in a cell must return through one in the bath.
  bool returns_through_bath_ = false;
  double strongest_electrodes_ = 0; ///< The largest sum of their currents' sizes so far.

  StepStencil step_;
  std::vector<double> weights_; ///< Of each stimulus, in the step that was last set.
  double boundary_weight_ = -1;
  /// Density, conductance and battery at the step's end; made when first asked for.
  mutable std::array<std::vector<double>, 3> at_end_;
  mutable bool is_at_end_stale_ = true;
};

} // namespace emi
