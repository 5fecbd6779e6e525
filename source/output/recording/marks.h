#pragma once

#include <algorithm>
#include <cmath>

namespace emi {

/// The multiples of an interval, from 0 to the end of a run. A time within rounding of a mark has
/// reached it, so that 3 x 0.1 and 0.3 never ask for a step between them.
class Marks {
public:
  /// More marks than this in a run can only be a slip in the interval or its unit.
  static constexpr double most = 1e8;

  Marks(double interval, double end)
      : interval_(interval), end_(end), rounding_(std::min(1e-4 * interval, 1e-10 * end)) {}

  /// The first mark that has not been passed; it may lie beyond the end.
  double next() const {
    const double mark = passed_ * interval_;
    return std::abs(mark - end_) <= rounding_ ? end_ : mark;
  }
  bool is_due(double time) const { return next() <= time + rounding_; }
  void pass() { ++passed_; }
  void pass_all_until(double time) {
    passed_ = std::max(passed_, std::floor(time / interval_));
    while (is_due(time))
      pass();
  }
  /// The same, also for a time before those that have been passed.
  void restart_at(double time) {
    passed_ = 0;
    pass_all_until(time);
  }
  double count() const { return std::floor((end_ + rounding_) / interval_) + 1; }

private:
  double interval_, end_, rounding_, passed_ = 0;
};

} // namespace emi
