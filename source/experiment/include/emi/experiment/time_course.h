#pragma once

#include <emi/experiment/pulses.h>

#include <emi/base/time_expression.h>

#include <functional>
#include <optional>

namespace emi {

/// Which value stands for a step.
enum class Sampling {
  start, ///< As the paper's step takes it.
  end,   ///< As an implicit step takes it; but the mean, if an edge falls inside the step.
  held,  ///< At the end, and wholly on or off: a clamp's.
  mean,
};

/// How a stimulus or the boundary's potential goes in time: its pulses, times their waveform, times
/// a formula. It finds the edges of all three as they are asked for, and each answer depends on the
/// question alone. On several ranks, it knows only this rank's points.
class TimeCourse {
public:
  explicit TimeCourse(Pulses pulses) : pulses(std::move(pulses)) {}

  /// For a formula that depends on time. The last two variables are t and t_pulse, and
  /// `set_variables` fills in the others at each of the points.
  void set_formula(const std::string &text, const std::vector<std::string> &variables,
                   std::size_t points,
                   const std::function<void(std::size_t point, double *values)> &set_variables);

  Pulses pulses;

  /// Whether it changes within a pulse.
  bool varies() const { return formula_ || pulses.has_waveform(); }
  bool formula_can_jump() const { return formula_ && formula_->can_jump(); }

  /// The first edge after `after`, at any point. Those of the formula are sought up to `until`.
  double next_edge(double after, double until) const;
  /// Whether it strays from a straight line over a step by at most `share` of its size nearby.
  /// Points that have an edge inside the step do not count.
  bool is_nearly_linear(double begin, double end, double share) const;

  /// The formula's value at all points, or one value for all; and its value at one point.
  using AtAll = std::function<std::vector<double>(const Pulses::Sample &)>;
  using AtOne = std::function<double(const Pulses::Sample &, std::size_t point)>;
  /// The weight of the pulses in a step. Unless it varies, values() changes only with this.
  double weight(double begin, double end, Sampling sampling) const;
  /// The values that stand for a step in which that weight is not 0.
  std::vector<double> values(double begin, double end, Sampling sampling, const AtAll &at_all,
                             const AtOne &at_one) const;

private:
  /// Points whose edges fall at the same times, and whose formulas have the same terms.
  struct Place {
    std::vector<double> coefficients; ///< Of one of them.
    /// The last search found no edge between these two times, and perhaps one at the second.
    mutable double quiet_from = 0, quiet_until = 0;
    mutable bool ends_in_edge = false;
  };

  double next_edge(const Place &place, double after, double until, double pulse_edge) const;
  bool has_edge_inside(const Place &place, double begin, double end) const;
  /// A rule for the mean over a step, piece by piece between the edges of a place.
  std::vector<Pulses::Sample> mean_rule(const Place &place, double begin, double end) const;

  std::optional<TimeExpression> formula_;
  std::vector<Place> places_ = std::vector<Place>(1);
  std::vector<Index> place_of_; ///< Of each point; empty if there is one place.
};

} // namespace emi
