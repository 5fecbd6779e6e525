#include "drive_times.h"

#include <cmath>
#include <queue>

namespace emi::condensed {

std::vector<Interval> first_pulses(const Pulses &pulses, const Section &root) {
  constexpr std::size_t most = 1000;
  const double first = pulses.first_start();
  const double end = root.subsection("Time")[{.name = "End", .unit = "ms"}].number();
  std::vector<Interval> all;
  for (double time = first; all.size() < most && (time == first || time < end);) {
    const Interval pulse = pulses.pulse_at(time);
    if (all.empty() || pulse.low > all.back().low)
      all.push_back({pulse.low, std::isinf(pulse.high) ? std::max(end, first + 1) : pulse.high});
    time = pulses.next_edge(time);
  }
  return all;
}

std::vector<Moment> moments_in(const Interval &pulse, std::size_t count) {
  std::vector<Moment> moments;
  for (std::size_t k = 0; k < count; ++k) {
    const double since = 0.999 * pulse.width() * static_cast<double>(k) /
                         std::max(1.0, static_cast<double>(count) - 1);
    moments.push_back({pulse.low + since, since});
  }
  return moments;
}

// Branch and bound: the stretch with the highest bound is halved, until a moment comes near that.
Moment strongest_moment(const TimeExpression &formula, std::span<const double> coefficients,
                        std::span<const Interval> pulses) {
  constexpr int most_halvings = 2000;
  const auto bound = [&](double start, double begin, double end) {
    const Interval value = formula.over(coefficients, start, begin, end).value;
    const double size = std::max(-value.low, value.high);
    return std::isnan(size) ? INFINITY : size;
  };
  // The bound, the length (so that equal bounds are searched in breadth), the begin, the start.
  std::priority_queue<std::array<double, 4>> open;
  Moment best{pulses[0].low, 0};
  double reached = 0;
  const auto add = [&](double start, double begin, double length) {
    const double middle = begin + length / 2, size = bound(start, middle, middle);
    if (std::isfinite(size) && size > reached) {
      reached = size;
      best = {middle, middle - start};
    }
    open.push({bound(start, begin, begin + length), length, begin, start});
  };
  for (const Interval &pulse : pulses)
    add(pulse.low, pulse.low, pulse.width());
  for (int k = 0; k < most_halvings && open.top()[0] > 1.02 * reached; ++k) {
    const auto [size, length, begin, start] = open.top();
    open.pop();
    add(start, begin, length / 2);
    add(start, begin + length / 2, length / 2);
  }
  return best;
}

} // namespace emi::condensed
