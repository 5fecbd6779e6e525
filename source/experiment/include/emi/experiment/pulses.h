#pragma once

#include <emi/input/parameters.h>

#include <optional>

namespace emi {

/// Times that differ by less than this are one time, told apart only by rounding.
inline double time_slack(double time) {
  return 1e-12 * std::max(1.0, time);
}

/// When a stimulus is on, and the shape of each pulse.
class Pulses {
public:
  static void declare(Schema &stimulus);
  explicit Pulses(const Section &stimulus);

  /// A time within a pulse, and the weight of the stimulus's value at that time.
  struct Sample {
    double time = 0, since_start = 0, weight = 0;
  };
  /// The weight is 0 between pulses.
  Sample at(double time) const;
  /// For an implicit step: the last moment of the step at which it is on, weighted by the share of
  /// the step for which it is. That keeps a pulse's charge when an edge falls inside a step.
  Sample over(double begin, double end) const;

  /// The first start or end of a pulse after `time`; infinite if there is none.
  double next_edge(double time) const;
  double first_start() const { return start_; }

  bool has_waveform() const { return !waveform_times_.empty(); }
  /// The waveform's factor; 1 without one.
  double shape(double since_start) const;
  /// The least time between the waveform's rows; infinite without one.
  double finest_detail() const;

private:
  void read_waveform(const Value &file);
  /// The start of pulse k; infinite past the last.
  double start_of(double k) const;
  /// The last pulse to start by `time`, or -1.
  double latest(double time) const;

  double start_ = 0, duration_ = 0, period_ = 0;
  double count_ = 1; ///< Of the regular pulses; may be infinite.
  std::vector<double> extra_starts_;
  std::vector<double> waveform_times_, waveform_values_;
};

} // namespace emi
