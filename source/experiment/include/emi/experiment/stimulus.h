#pragma once

#include <emi/experiment/formula.h>
#include <emi/experiment/time_course.h>

#include <emi/base/log.h>

namespace emi {

/// A step of a multistep formula. It takes the derivative of a function at the step's end as a
/// weighted sum of the function's mean slopes over this step and the two before.
struct StepStencil {
  double begin = 0, end = 0;
  bool at_start = false; ///< Whether it is the paper's step, which takes stimuli at its start.
  struct Term {
    Interval step;
    double weight = 0;
  };
  std::array<Term, 3> terms;

  /// Of backward Euler, which has no memory.
  static StepStencil single(double begin, double end, bool at_start) {
    return {begin, end, at_start, {Term{{begin, end}, 1}}};
  }
};

/// One Stimulus section.
class Stimulus {
public:
  enum class Kind { current_density, electrode, synapse, clamp };

  static void declare(Schema &root);
  Stimulus(const Tissue &tissue, const Section &section, Log &log);

  const Section section;
  const Kind kind;
  TimeCourse course;
  /// The membrane points that it acts on, on this rank; none for an electrode.
  std::vector<Index> points;
  Trace electrode;                        ///< This rank's terms of it.
  std::optional<Index> electrode_cell;    ///< Nothing if it is in the bath.
  std::vector<double> reversal_potential; ///< Of a synapse, at each point.

  /// Whether it is an electrode in the bath.
  bool is_field() const { return kind == Kind::electrode && !electrode_cell; }

  /// Its value over a step at each of its points, or one value for all of them.
  std::vector<double> values(double begin, double end, Sampling sampling) const;
  /// The same as the step's own derivative of the stimulus's integral. The steps then deliver the
  /// whole charge of a pulse, however few and uneven they are.
  std::vector<double> conserving_values(const StepStencil &stencil);
  /// An electrode's current at one moment.
  double current(double time) const;

private:
  void place_electrode(const Tissue &tissue, Log &log);
  /// These leave out the sample's weight and the waveform.
  double formula_value(const Pulses::Sample &sample, std::size_t k) const;
  std::vector<double> formula_values(const Pulses::Sample &sample) const;
  void require_valid(std::span<const double> values, double time) const;

  Formula formula_;
  std::vector<double> steady_values_; ///< Of a formula that varies in space alone.

  /// The means over recent steps, newest first, which would come out the same again.
  struct Mean {
    Interval step;
    std::vector<double> values;
  };
  std::array<Mean, 3> means_;
};

} // namespace emi
