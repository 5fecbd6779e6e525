#pragma once

#include <emi/base/enclosure.h>
#include <emi/base/log.h>
#include <emi/input/parameters.h>

#include <algorithm>

namespace emi {

/// Times that differ by less than this are one time, told apart only by rounding.
inline double time_slack(double time) {
  return 1e-12 * std::max(1.0, time);
}

/// When a stimulus or the boundary's potential is on, and the shape of each pulse.
class Pulses {
public:
  /// How long a pulse lasts that has neither a Duration nor a Waveform.
  enum class Default { one_millisecond, for_ever };

  static void declare(Schema &section, Default length);
  Pulses(const Section &section, Default length);
  /// Of those for further pulses, if the run has its first pulse and none of theirs.
  void warn_of_idle_keys(const Section &section, double end_time, Log &log) const;

  /// A time within a pulse, and the weight of the stimulus's value at that time.
  struct Sample {
    double time = 0, since_start = 0, weight = 0;
  };
  /// The weight is 0 between pulses.
  Sample at(double time) const;
  /// For an implicit step: the last moment of the step at which it is on, weighted by the share of
  /// the step for which it is. That keeps a pulse's charge when an edge falls inside a step.
  Sample over(double begin, double end) const;

  /// The first start or end of a pulse after `time`, or jump or sharp corner of its waveform;
  /// infinite if there is none.
  double next_edge(double time) const;
  double first_start() const { return start_; }
  /// From the start to the end of the last pulse to start by `time`.
  Interval pulse_at(double time) const;

  bool has_waveform() const { return !waveform_times_.empty(); }
  /// The waveform's factor; 1 without one.
  double shape(double since_start) const;
  /// The same between two times since a pulse's start.
  Enclosure shape(double begin, double end) const;
  /// The waveform's largest size; 0 without one.
  double waveform_peak() const { return waveform_peak_; }

private:
  void read_waveform(const Value &file);
  void find_waveform_edges();
  /// Of the line that ends at this row; 0 before the first and after the last.
  double slope_before(std::size_t row) const;
  /// The start of pulse k; infinite past the last.
  double start_of(double k) const;
  /// The last pulse to start by `time`, or -1.
  double latest(double time) const;

  double start_ = 0, duration_ = 0, period_ = 0;
  double count_ = 1; ///< Of the regular pulses; may be infinite.
  std::vector<double> extra_starts_;
  std::vector<double> waveform_times_, waveform_values_, waveform_edges_;
  double waveform_peak_ = 0;
};

} // namespace emi
