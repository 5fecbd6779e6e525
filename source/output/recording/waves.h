#pragma once

#include <cmath>
#include <span>
#include <vector>

namespace emi {

/// A cell on a line, and the times of its beats in ascending order.
struct Station {
  double distance = 0; ///< Along the line, in µm.
  std::vector<double> times;
};

/// One beat of one station.
struct Passage {
  std::size_t station, beat;
};

/// Sorts the beats of a line of cells into the waves that they belong to. Each wave lists its
/// passages in the line's order.
///
/// Beats cannot be matched by their numbers, since a wave may be blocked, or run the other way. So
/// the waves are carried from each station to the next. Their times and that station's are put in
/// one order, and neighbours in that order make a pair: this needs only that a wave gets to the
/// next station before another one sets out. A station that never fires is passed over.
std::vector<std::vector<Passage>> match_waves(std::span<const Station> stations);

/// The least-squares line of time against distance.
struct LineFit {
  /// In cm/s; negative against the line's order. A NaN unless two times differ.
  double velocity = NAN;
  /// The root mean square of the times' distance from the line, in ms. A NaN with under two.
  double residual = NAN;
  /// From the least time to the greatest, in ms.
  double transit = 0;

  /// Whether one velocity describes these times.
  bool is_straight() const;
};

LineFit fit_line(std::span<const double> distances, std::span<const double> times);

} // namespace emi
