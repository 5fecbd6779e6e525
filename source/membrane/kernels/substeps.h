#pragma once

// Substeps for one SIMD block. The automatic scheme has no embedded error estimate: it limits how
// much a substep may change, which bounds the terms that the linearisation omits, and scales the
// next substep by the inverse square root of the excess, as an error controller of order 2 would.

#include "blocks.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace emi::membrane {

// What one adaptive substep may do. The terms that its linearisation leaves out are of the order of
// the squares of these, whatever the stiffness.
inline constexpr double allowed_relative_change = 0.1;
inline constexpr double allowed_potential_change = 4; // mV

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// A substep's change over the change allowed, squared. `changes` is the kernel's last result.
template <typename V>
EMI_INLINE V excess_of(V changes, V rise, double fineness) {
  using Number = std::remove_cvref_t<decltype(changes[0])>;
  const V sweep = rise * static_cast<Number>(allowed_relative_change / allowed_potential_change);
  const double allowed = allowed_relative_change * fineness;
  return (changes + sweep * sweep) * static_cast<Number>(1 / (allowed * allowed));
}

/// Cuts a step into substeps by how each attempt fares.
class Substeps {
public:
  /// `pace` is the extent() expected for each ms, or 0 to try the longest substep first.
  Substeps(double step, double longest, double pace = 0) : step_(step), longest_(longest) {
    plan(pace * step > 1 ? aim / pace : longest);
  }

  bool finished() const { return finished_; }
  double done() const { return done_; }
  double length() const { return length_; }
  /// How far the kept substeps have gone, in units of what one may change.
  double extent() const { return extent_; }

  /// Whether to keep the attempt, whose `excess` is at most 1 if good and grows as length squared.
  bool judge(Vec excess) {
    const Vec counted = failed_ == 0 ? (excess < hopeless ? excess : simd::splat(hopeless)) : Vec{};
    const double worst = largest(counted), root = std::sqrt(worst + 1e-30);
    if (worst <= 1 && is_last_) {
      extent_ += root;
      return finished_ = true;
    }
    // A block that crawls has blown up.
    const bool gives_up = ++attempts_ > 1e5 + 1e3 * step_ + step_ / longest_;
    const bool keep = worst <= 1 || length_ <= shortest || gives_up;
    if (keep) {
      // Failed patches no longer hold back the others.
      failed_ = excess < (gives_up ? 1e-3 : hopeless) ? failed_ : simd::splat(not_a_number);
      has_failed_ = has_failed_ || (worst > 1 && !is_finite(failed_));
      done_ += length_;
      extent_ += root;
      finished_ = is_last_;
    }
    plan(length_ * std::clamp(aim / root, 0.05, 4.0));
    return keep;
  }

  bool has_failed() const { return has_failed_; }
  /// NaN for a patch that could not be advanced, else 0.
  Vec failed() const { return failed_; }

private:
  static constexpr double shortest = 1e-9, hopeless = 1e60, aim = 0.85;

  void plan(double wanted) {
    const double left = step_ - done_,
                 allowed = std::min(std::max(wanted, 0.9 * shortest), longest_);
    is_last_ = left <= allowed * (1 + 1e-9);
    length_ = is_last_ ? left : left / std::ceil(left / allowed - 1e-10);
  }

  double step_, longest_, done_ = 0, length_ = 0, attempts_ = 0, extent_ = 0;
  bool is_last_ = false, finished_ = false, has_failed_ = false;
  Vec failed_{};
};

} // namespace emi::membrane
