#pragma once

#include <emi/experiment/protocol.h>

#include <emi/parallel/archive.h>

#include <map>

namespace emi {

/// A membrane's own currents do not move v faster than this, in mV/ms. A steeper slope is the work
/// of a stimulus: it does not outlast an edge, and its timing is not the membrane's to shift.
inline constexpr float steepest_own_slope = 500;

struct TimeSettings {
  double end = 0;
  double fixed_step = 0; ///< 0 for an adaptive step.
  double longest_step = 4, tolerance = 0.003;
  bool split = false;         ///< The paper's scheme.
  bool exact_factors = false; ///< Whether the cells' factors must be for each step's own rate.
};

void declare_time(Schema &root);
/// The paper's fixed iterations need a fixed step, and exact factors.
TimeSettings read_time(const Section &root, bool fixed_iterations, Log &log);

/// One step of a backward differentiation formula, in the last divided differences of v:
///     dv/dt = rate · (v_end - v_begin) - memory · slope - curvature_memory · curvature.
/// After an edge its order rises from 1 (backward Euler, with no memory) to 3.
struct Step {
  double begin = 0, end = 0, length = 0;
  double rate = 0, memory = 0, curvature_memory = 0;
  Edge edge = Edge::none;
  StepStencil stencil; ///< The same formula, for the stimuli.
  /// The lengths of the two steps before; 0 for those before the last edge.
  double previous = 0, before_previous = 0;
  /// A rate near the true one that seldom changes, for the cells' factors, and its name.
  double typical_rate = 0;
  int rung = 0;
};

/// What a step's result says about its length.
struct StepOutcome {
  double third_difference = 0; ///< The largest change in the second divided difference of v.
  double steepest = 0;         ///< The largest |dv/dt|.
};

/// Chooses the length and the order of each step.
class StepControl {
public:
  StepControl(const TimeSettings &settings, const Protocol &protocol, Log &log);

  double time() const { return time_; }
  bool finished() const { return time_ >= settings_.end; }

  Step propose(double stop);
  /// Moves on if the step was accurate enough; otherwise the next proposal is shorter.
  bool accept(const Step &step, const StepOutcome &outcome);
  /// After a failure: whether a shorter step is left to try.
  bool shorten(const Step &step);
  /// Has the next step follow such an edge, after a change that the protocol does not know of.
  void restart(Edge edge) { pending_ = std::max(pending_, edge); }

  void transfer(Archive &archive);

private:
  /// These set a step's end, length and edge.
  void place_fixed(Step &step);
  void place_adaptive(Step &step, double stop) const;
  double first_length(Edge edge, const Protocol::Outlook &outlook) const;
  int choose_rung(double rate);

  TimeSettings settings_;
  const Protocol &protocol_;
  Log &log_;
  double shortest_;

  double time_ = 0, last_begin_ = -1;
  double previous_ = 0, before_previous_ = 0;
  double wanted_;
  Edge pending_ = Edge::none;
  std::size_t steps_too_long_ = 0;
  bool has_warned_of_waveform_ = false;
  /// How often each rung of the ladder of factors was asked for.
  std::map<int, int> requests_;
};

} // namespace emi
