#include "signal_search.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace emi {
namespace {

double value_at(const Signal &signal, double time) {
  const Interval value = signal(time, time).value;
  return value.low == value.high ? value.low : NAN;
}

bool can_halve(double begin, double end) {
  const double middle = (begin + end) / 2;
  return begin < middle && middle < end;
}

/// To 14 digits, so that t > 1 and t >= 1 both switch at 1.
double rounded(double time) {
  const double scale = std::pow(10, 13 - std::floor(std::log10(std::max(time, 1.0))));
  return std::round(time * scale) / scale;
}

/// Follows the larger change in value down to two neighbouring times, and tells whether the signal
/// breaks there.
std::optional<double> edge_by_values(const Signal &signal, double begin, double end) {
  Enclosure before = signal(begin, begin), after = signal(end, end);
  while (can_halve(begin, end)) {
    const double middle = (begin + end) / 2;
    const Enclosure here = signal(middle, middle);
    if (std::abs(here.value.low - before.value.low) >= std::abs(after.value.low - here.value.low)) {
      end = middle;
      after = here;
    } else {
      begin = middle;
      before = here;
    }
  }
  const auto differ = [](double a, double b, double allowed) {
    return std::isfinite(a) != std::isfinite(b) ||
           std::abs(a - b) > allowed + 1e-6 * std::max(std::abs(a), std::abs(b));
  };
  const double drift = 16 * (end - begin) * std::abs(before.slope.low);
  if (differ(before.value.low, after.value.low, drift) ||
      differ(before.slope.low, after.slope.low, 0))
    return rounded(end);
  return std::nullopt;
}

/// How large a signal is around a step, from as few samples as a question needs. They lie at
/// growing distances on both sides, up to 40 steps away and never past an edge: so the far tail of
/// a pulse is measured against the pulse, and the length of the run does not enter.
class Size {
public:
  Size(const Signal &signal, Interval step, Interval reach, double known)
      : signal_(signal), step_(step), reach_(reach), known_(std::isfinite(known) ? known : 0) {}

  void meet(double value) {
    if (std::isfinite(value))
      seen_ = {std::min(seen_.low, value), std::max(seen_.high, value)};
  }

  bool reaches(double size) {
    constexpr int samples = 22;
    while (so_far() < size && taken_ < samples)
      sample();
    return so_far() >= size;
  }

  /// A steady offset does not count, and rounding errors are no detail.
  double so_far() const {
    const double largest = std::max(-seen_.low, seen_.high);
    return std::max({known_, std::min(largest, seen_.width()), 1e-6 * largest, 1e-10});
  }

private:
  void sample() {
    const bool ahead = taken_ % 2 == 0;
    const int rung = taken_++ / 2;
    const double distance = 0.37 * step_.width() * std::pow(1.6, rung);
    const double time = ahead ? std::max(std::min(step_.high + distance, reach_.high), step_.high)
                              : std::min(std::max(step_.low - distance, reach_.low), step_.low);
    if (!(ahead ? signal_(step_.high, time) : signal_(time, step_.low)).may_jump)
      meet(value_at(signal_, time));
  }

  const Signal &signal_;
  Interval step_, reach_, seen_{INFINITY, -INFINITY};
  double known_;
  int taken_ = 0;
};

} // namespace

std::optional<double> first_edge(const Signal &signal, double from, double to) {
  // Bounds never settle a comparison such as sin(t) > sin(t). After many fruitless tries below this
  // width, wider and wider stretches up to it are judged by their values.
  constexpr double widest_unsettled = 0.005; // ms
  constexpr int patience = 1000;
  int tries = 0;
  for (double begin = from, width = to - from; begin < to;) {
    const double end = std::min(std::max(begin + width, std::nextafter(begin, to)), to);
    const bool may_jump = signal(begin, end).may_jump;
    if (width <= widest_unsettled)
      ++tries;
    else if (!may_jump)
      tries = 0;
    const double unsettled =
        tries < patience ? 0
                         : std::min(1e-12 * std::exp2((tries - patience) / 16.0), widest_unsettled);
    if (may_jump && width > unsettled && can_halve(begin, end)) {
      width = (end - begin) / 2;
      continue;
    }
    if (may_jump)
      if (const std::optional<double> edge = edge_by_values(signal, begin, end); edge > from)
        return edge;
    width = 2 * (end - begin);
    begin = end;
  }
  return std::nullopt;
}

bool stays_near_chord(const Signal &signal, Interval step, Interval reach, double share,
                      double known_size) {
  const double first = value_at(signal, step.low), last = value_at(signal, step.high);
  if (!std::isfinite(first) || !std::isfinite(last))
    return true; // The step itself reports that.
  const auto chord = [&](double time) {
    return std::lerp(first, last, (time - step.low) / step.width());
  };
  Size size(signal, step, reach, known_size);
  size.meet(first);
  size.meet(last);

  struct Piece {
    double begin, end;
    double off_at_begin, off_at_end; ///< The signal's distances from the chord.
  };
  // Widest first, so that if the bounds are too loose to settle it, the samples are even.
  constexpr std::size_t most_pieces = 2048;
  std::vector<Piece> pieces{{step.low, step.high, 0, 0}};
  for (std::size_t k = 0; k < std::min(pieces.size(), most_pieces); ++k) {
    const auto [begin, end, off_at_begin, off_at_end] = pieces[k];
    const Enclosure bounds = signal(begin, end);
    const double a = chord(begin), b = chord(end);
    double furthest =
        std::max(bounds.value.high - std::min(a, b), std::max(a, b) - bounds.value.low);
    if (!bounds.may_jump) // Two lines of the extreme slopes meet this far from the piece's chord.
      furthest = std::min(furthest, std::max(off_at_begin, off_at_end) +
                                        (end - begin) * bounds.slope.width() / 4);
    if (furthest <= share * size.so_far() || !can_halve(begin, end))
      continue;
    const double middle = (begin + end) / 2, value = value_at(signal, middle);
    if (!std::isfinite(value))
      continue;
    const double off = std::abs(value - chord(middle));
    size.meet(value);
    if (!size.reaches(off / share))
      return false;
    pieces.push_back({begin, middle, off_at_begin, off});
    pieces.push_back({middle, end, off, off_at_end});
  }
  return true;
}

} // namespace emi
