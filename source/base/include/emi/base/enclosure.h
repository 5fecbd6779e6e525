#pragma once

#include <string_view>

// Interval arithmetic with derivatives (Moore, Interval Analysis, 1966): bounds on a function of
// time over a whole stretch of it, which samples cannot give. The bounds are not rounded outwards.
// Rounding is monotone, so they hold for the values as they are computed, to the last bit or two.
namespace emi {

struct Interval {
  double low = 0, high = 0;

  double width() const { return high - low; }
  bool is(double value) const { return low == value && high == value; }
  bool contains(double value) const { return low <= value && value <= high; }
};

/// What is certain about a function over a stretch of time. The bounds tighten as that shrinks,
/// and over a single moment they are the function's value and slope.
struct Enclosure {
  Interval value;
  Interval slope; ///< Says nothing if it may jump.
  bool may_jump = false;

  static Enclosure constant(double value) { return {{value, value}, {0, 0}}; }
  /// Time itself.
  static Enclosure ramp(double begin, double end) { return {{begin, end}, {1, 1}}; }
  bool is_steady() const { return slope.is(0) && !may_jump; }
};

Enclosure operator*(const Enclosure &a, const Enclosure &b);

/// An operator or function of a user's expressions.
struct EnclosedOperation {
  /// When an operand that varies in time makes the result jump, or merely bend.
  enum class Kind { linear, product, quotient, curved, switching };

  std::string_view name;
  Kind kind;
  /// Takes as many operands as it needs.
  Enclosure (*apply)(const Enclosure &a, const Enclosure &b, const Enclosure &c);
};

/// By the name that it is typed with, or "negate" or "?:". A function that is not known here gets
/// infinite bounds.
const EnclosedOperation &enclosed_operation(std::string_view name);

} // namespace emi
