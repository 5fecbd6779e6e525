#pragma once

#include <emi/parallel/archive.h>

#include <algorithm>
#include <cmath>

namespace emi {

/// Judges the remaining error from the sizes of successive updates, each in units of the tolerance.
class Convergence {
public:
  /// Whether the error after an update of this size is within the tolerance.
  bool after(double size) {
    const double before = updates_ > 0 ? last_ : 0;
    if (updates_ > 0) {
      older_ratio_ = updates_ > 1 ? ratio_ : 0;
      ratio_ = size / last_;
      if (updates_ == 1)
        first_ratio_ = ratio_;
      if (ratio_ > 1)
        distrust();
    } else {
      first_size_ = size;
    }
    last_ = size;
    ++updates_;
    if (size == 0)
      return true;
    if (is_erratic_) {
      // One small update may be chance. Take the larger of two, at the step's mean rate.
      first_ratio_ = 1;
      const double mean_rate = std::pow(size / first_size_, 1.0 / std::max(updates_ - 1, 1));
      return remainder(std::max(size, before), std::max(mean_rate, 0.5)) <= 1;
    }
    return remainder(size, updates_ == 1 ? std::max(first_ratio_, 0.25)
                                         : std::max({ratio_, older_ratio_, 0.05})) <= 1;
  }

  /// For the rest of this step, the updates need not shrink steadily.
  void distrust() { is_erratic_ = true; }

  void next_step() {
    updates_ = 0;
    is_erratic_ = false;
  }
  int updates() const { return updates_; }
  void transfer(Archive &archive) {
    if (!archive.is_loading() || archive.contains("convergence"))
      archive.numbers("convergence", first_ratio_);
  }

private:
  /// The sum of a geometric series, capped: rounding errors do not shrink.
  static double remainder(double size, double rate) {
    return size * rate / std::max(1 - rate, 0.1 * rate);
  }

  int updates_ = 0;
  bool is_erratic_ = false;
  double first_size_ = 0, last_ = 0, ratio_ = 0, older_ratio_ = 0;
  double first_ratio_ = 1; ///< As last seen: a step's first update has none of its own.
};

} // namespace emi
