#include <emi/base/enclosure.h>

#include "parser_names.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace emi {
namespace {

using std::numbers::pi;
using In = const Enclosure &;
using Function = double (*)(double);

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr Interval anything{-infinity, infinity}, not_negative{0, infinity}, unit{-1, 1};

Interval hull(std::initializer_list<double> values) {
  if (std::ranges::any_of(values, [](double value) { return std::isnan(value); }))
    return anything;
  return {std::min(values), std::max(values)};
}

Interval hull(Interval a, Interval b) {
  return {std::min(a.low, b.low), std::max(a.high, b.high)};
}

Interval operator+(Interval a, Interval b) {
  return hull({a.low + b.low, a.high + b.high});
}

Interval operator-(Interval a) {
  return {-a.high, -a.low};
}

Interval operator*(Interval a, Interval b) {
  const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };
  return hull(
      {times(a.low, b.low), times(a.low, b.high), times(a.high, b.low), times(a.high, b.high)});
}

Interval operator/(Interval a, Interval b) {
  if (a.is(0))
    return a;
  if (b.contains(0))
    return anything;
  return hull({a.low / b.low, a.low / b.high, a.high / b.low, a.high / b.high});
}

/// Of a function that is monotone on each side of 0.
template <typename F>
Interval image(Interval x, const F &f) {
  return hull({f(x.low), f(x.high), f(x.contains(0) ? 0 : x.low)});
}

Interval square(Interval x) {
  return image(x, [](double v) { return v * v; });
}

/// Whether x holds phase + k · period for some whole k.
bool passes(Interval x, double phase, double period) {
  return x.low < x.high && phase + period * std::ceil((x.low - phase) / period) <= x.high;
}

/// Of the sine or cosine, which has a crest at `crest`.
Interval wave(Interval x, Function f, double crest) {
  if (!(x.width() < 2 * pi))
    return unit;
  const Interval ends = hull({f(x.low), f(x.high)});
  return {passes(x, crest + pi, 2 * pi) ? -1 : ends.low, passes(x, crest, 2 * pi) ? 1 : ends.high};
}

Interval sine(Interval x) {
  return wave(
      x, [](double v) { return std::sin(v); }, pi / 2);
}

Interval cosine(Interval x) {
  return wave(
      x, [](double v) { return std::cos(v); }, 0);
}

Enclosure chain(In a, Interval value, Interval derivative) {
  return {value, derivative * a.slope, a.may_jump};
}

/// A function that is monotone on each side of 0, as its derivative is.
template <typename F, typename D>
Enclosure curve(In a, const F &f, const D &derivative, Interval domain = anything) {
  const Interval x{std::clamp(a.value.low, domain.low, domain.high),
                   std::clamp(a.value.high, domain.low, domain.high)};
  return chain(a, image(x, f), image(x, derivative));
}

/// A function that is constant but for its jumps, and takes these values as `cause` varies.
Enclosure stairs(Interval value, In cause) {
  return {value, {0, 0}, value.low != value.high && !cause.is_steady()};
}

Enclosure sum(In a, In b) {
  return {a.value + b.value, a.slope + b.slope, a.may_jump || b.may_jump};
}

Enclosure negated(In a) {
  return {-a.value, -a.slope, a.may_jump};
}

Enclosure divided(In a, In b) {
  if (a.value.is(0))
    return Enclosure::constant(0);
  const Interval value = a.value / b.value;
  return {value, (a.slope + -(value * b.slope)) / b.value,
          a.may_jump || b.may_jump || (b.value.contains(0) && !b.is_steady())};
}

Enclosure exponential(In a) {
  const Interval value = hull({std::exp(a.value.low), std::exp(a.value.high)});
  return chain(a, value, value);
}

/// With `log_of_base` = 1, the natural one.
Enclosure logarithm(In a, double log_of_base = 1) {
  return curve(
      a, [=](double x) { return std::log(x) / log_of_base; },
      [=](double x) { return 1 / (x * log_of_base); }, not_negative);
}

Enclosure power(In a, In b) {
  const double n = b.value.low;
  if (!b.value.is(n) && a.value.low < 0) // As in (-1)^rint(t).
    return {anything, anything, a.may_jump || b.may_jump};
  if (!b.value.is(n))
    return exponential(b * logarithm(a));
  if (n == 0)
    return Enclosure::constant(1);
  const auto raised = [&](double m) {
    return curve(
        a, [=](double x) { return std::pow(x, m); },
        [=](double x) { return m * std::pow(x, m - 1); },
        m == std::floor(m) ? anything : not_negative);
  };
  Enclosure result =
      n < 0 && a.value.contains(0) ? divided(Enclosure::constant(1), raised(-n)) : raised(n);
  if (!b.is_steady()) // Over a single moment, an exponent that varies has one value too.
    result.slope = result.slope + result.value * logarithm(a).value * b.slope;
  return result;
}

Enclosure tangent(In a) {
  if (!(a.value.width() < pi) || passes(a.value, pi / 2, pi))
    return stairs(anything, a);
  const Interval value = hull({std::tan(a.value.low), std::tan(a.value.high)});
  return chain(a, value, Interval{1, 1} + square(value));
}

Enclosure angle(In y, In x) {
  const Interval a = y.value, b = x.value;
  const Interval slope = (b * y.slope + -(a * x.slope)) / (square(a) + square(b));
  if (b.low <= 0 && a.contains(0) && (a.width() > 0 || (b.high >= 0 && b.width() > 0)))
    return {{-pi, pi}, slope, !y.is_steady() || !x.is_steady()};
  return {hull({std::atan2(a.low, b.low), std::atan2(a.low, b.high), std::atan2(a.high, b.low),
                std::atan2(a.high, b.high)}),
          slope, y.may_jump || x.may_jump};
}

Enclosure modulo(In a, In b) {
  const Enclosure ratio = divided(a, b);
  if (const double period = b.value.low; b.is_steady() && b.value.is(period)) {
    const Interval value{floored_mod(a.value.low, period), floored_mod(a.value.high, period)};
    if (a.value.width() < std::abs(period) && value.low <= value.high)
      return {value, a.slope, a.may_jump};
  } else if (const double whole = std::floor(ratio.value.low);
             whole == std::floor(ratio.value.high)) {
    return sum(a, Enclosure::constant(-whole) * b);
  }
  return {hull(b.value, {0, 0}), {0, 0}, !a.is_steady() || !b.is_steady()};
}

Enclosure smaller(In a, In b) {
  if (a.value.high <= b.value.low)
    return a;
  if (b.value.high <= a.value.low)
    return b;
  return {{std::min(a.value.low, b.value.low), std::min(a.value.high, b.value.high)},
          hull(a.slope, b.slope),
          a.may_jump || b.may_jump};
}

Enclosure larger(In a, In b) {
  return negated(smaller(negated(a), negated(b)));
}

/// A comparison of a with b that is surely true, surely false, or neither.
Enclosure verdict(bool always, bool never, In a, In b) {
  return stairs({always ? 1.0 : 0.0, never ? 0.0 : 1.0}, sum(a, negated(b)));
}

Enclosure less(In a, In b) {
  return verdict(a.value.high < b.value.low, a.value.low >= b.value.high, a, b);
}

Enclosure unequal(In a, In b) {
  return verdict(a.value.high < b.value.low || b.value.high < a.value.low,
                 a.value.is(b.value.low) && b.value.is(a.value.low), a, b);
}

Enclosure truth(In a) {
  return unequal(a, Enclosure::constant(0));
}

/// Of a truth value.
Enclosure opposite(In a) {
  return sum(Enclosure::constant(1), negated(a));
}

Enclosure choice(In condition, In a, In b) {
  const Enclosure chosen = truth(condition);
  if (chosen.value.width() == 0)
    return chosen.value.is(1) ? a : b;
  return {hull(a.value, b.value), hull(a.slope, b.slope),
          chosen.may_jump || a.may_jump || b.may_jump};
}

double sign(double x) {
  return x < 0 ? -1 : x > 0 ? 1 : 0;
}

using enum EnclosedOperation::Kind;

// clang-format off
#define EMI_CURVE(name, value, derivative, domain)                                                 \
  {name, curved, [](In a, In, In) {                                                                \
     return curve(a, [](double x) { return value; }, [](double x) { return derivative; }, domain); \
   }}

constexpr Interval from_one{1, infinity};
constexpr EnclosedOperation operations[] = {
    {"+", linear, [](In a, In b, In) { return sum(a, b); }},
    {"-", linear, [](In a, In b, In) { return sum(a, negated(b)); }},
    {"negate", linear, [](In a, In, In) { return negated(a); }},
    {"*", product, [](In a, In b, In) { return a * b; }},
    {"/", quotient, [](In a, In b, In) { return divided(a, b); }},
    {"^", curved, [](In a, In b, In) { return power(a, b); }},
    {"<", switching, [](In a, In b, In) { return less(a, b); }},
    {">", switching, [](In a, In b, In) { return less(b, a); }},
    {"<=", switching, [](In a, In b, In) { return opposite(less(b, a)); }},
    {">=", switching, [](In a, In b, In) { return opposite(less(a, b)); }},
    {"!=", switching, [](In a, In b, In) { return unequal(a, b); }},
    {"==", switching, [](In a, In b, In) { return opposite(unequal(a, b)); }},
    {"&&", switching, [](In a, In b, In) { return truth(a) * truth(b); }},
    {"||", switching, [](In a, In b, In) { return larger(truth(a), truth(b)); }},
    {"?:", switching, choice},
    {"mod", switching, [](In a, In b, In) { return modulo(a, b); }},
    {"sign", switching, [](In a, In, In) { return stairs(image(a.value, sign), a); }},
    {"rint", switching, [](In a, In, In) {
       return stairs(image(a.value, [](double x) { return std::floor(x + 0.5); }), a);
     }},
    {"tan", switching, [](In a, In, In) { return tangent(a); }},
    {"atan2", switching, [](In a, In b, In) { return angle(a, b); }},
    {"min", curved, [](In a, In b, In) { return smaller(a, b); }},
    {"max", curved, [](In a, In b, In) { return larger(a, b); }},
    {"sin", curved, [](In a, In, In) { return chain(a, sine(a.value), cosine(a.value)); }},
    {"cos", curved, [](In a, In, In) { return chain(a, cosine(a.value), -sine(a.value)); }},
    {"exp", curved, [](In a, In, In) { return exponential(a); }},
    {"ln", curved, [](In a, In, In) { return logarithm(a); }},
    {"log", curved, [](In a, In, In) { return logarithm(a); }},
    {"log2", curved, [](In a, In, In) { return logarithm(a, std::numbers::ln2); }},
    {"log10", curved, [](In a, In, In) { return logarithm(a, std::numbers::ln10); }},
    EMI_CURVE("abs", std::abs(x), sign(x), anything),
    EMI_CURVE("sqrt", std::sqrt(x), 0.5 / std::sqrt(x), not_negative),
    EMI_CURVE("asin", std::asin(x), 1 / std::sqrt(1 - x * x), unit),
    EMI_CURVE("acos", std::acos(x), -1 / std::sqrt(1 - x * x), unit),
    EMI_CURVE("atan", std::atan(x), 1 / (1 + x * x), anything),
    EMI_CURVE("sinh", std::sinh(x), std::cosh(x), anything),
    EMI_CURVE("cosh", std::cosh(x), std::sinh(x), anything),
    EMI_CURVE("tanh", std::tanh(x), std::pow(std::cosh(x), -2), anything),
    EMI_CURVE("asinh", std::asinh(x), 1 / std::hypot(x, 1), anything),
    EMI_CURVE("acosh", std::acosh(x), 1 / std::sqrt(x * x - 1), from_one),
    EMI_CURVE("atanh", std::atanh(x), 1 / (1 - x * x), unit),
};
#undef EMI_CURVE
// clang-format on

} // namespace

Enclosure operator*(const Enclosure &a, const Enclosure &b) {
  if (a.value.is(0) && a.is_steady()) // What is switched off has no edges.
    return a;
  if (b.value.is(0) && b.is_steady())
    return b;
  return {a.value * b.value, a.slope * b.value + a.value * b.slope, a.may_jump || b.may_jump};
}

const EnclosedOperation &enclosed_operation(std::string_view name) {
  static constexpr EnclosedOperation unknown{"", curved, [](In, In, In) {
                                               return Enclosure{anything, anything};
                                             }};
  const auto *found = std::ranges::find(operations, name, &EnclosedOperation::name);
  return found == std::end(operations) ? unknown : *found;
}

} // namespace emi
