#include "waves.h"

#include <algorithm>
#include <cassert>

namespace emi {
namespace {

/// In ms. Cells that fire together differ by rounding alone, which is no velocity.
constexpr double shortest_delay = 1e-6;
constexpr double cm_per_s = 0.1;
/// Of the transit time. Two waves that meet half way leave 0.3, and a single long delay over 0.2.
constexpr double largest_residual = 0.1;
/// A beat pairs with the later of its two neighbours in time only if that is so much nearer.
constexpr double much_nearer = 10;
/// A wave that missed some stations is taken up again if it has slowed by no more than this.
constexpr double most_slowing = 5;

using Wave = std::vector<Passage>;

class Matcher {
public:
  explicit Matcher(std::span<const Station> stations) : stations_(stations) {}

  void add_station(std::size_t station) {
    const std::vector<double> &times = stations_[station].times;
    assert(std::ranges::is_sorted(times));
    if (times.empty())
      return;
    std::vector<std::size_t> next = pair_with_front(times);
    for (std::size_t beat = 0; beat < times.size(); ++beat)
      if (next[beat] != none)
        waves[next[beat]].push_back({station, beat});
    for (std::size_t beat = 0; beat < times.size(); ++beat)
      if (next[beat] == none) {
        next[beat] = take_up({station, beat});
        waves[next[beat]].push_back({station, beat});
      }
    front_ = std::move(next);
  }

  std::vector<Wave> waves;

private:
  static constexpr std::size_t none = -1;

  double time(const Passage &at) const { return stations_[at.station].times[at.beat]; }
  double distance(const Passage &at) const { return stations_[at.station].distance; }

  /// The wave of each of the next station's beats, or none.
  std::vector<std::size_t> pair_with_front(const std::vector<double> &times) const {
    struct Event {
      double time;
      bool is_beat;
      std::size_t index; ///< Of the beat, or of the wave.
    };
    std::vector<Event> events;
    for (const std::size_t wave : front_)
      events.push_back({time(waves[wave].back()), false, wave});
    for (std::size_t beat = 0; beat < times.size(); ++beat)
      events.push_back({times[beat], true, beat});
    std::ranges::stable_sort(events, {}, &Event::time);

    const auto gap = [&](std::size_t k) -> double {
      const bool may_pair = k + 1 < events.size() && events[k].is_beat != events[k + 1].is_beat;
      return may_pair ? events[k + 1].time - events[k].time : INFINITY;
    };
    std::vector<std::size_t> paired(times.size(), none);
    for (std::size_t k = 0; k < events.size(); ++k)
      if (std::isfinite(gap(k)) && gap(k) <= much_nearer * gap(k + 1)) {
        const Event &first = events[k], &second = events[++k];
        paired[(first.is_beat ? first : second).index] = (first.is_beat ? second : first).index;
      }
    return paired;
  }

  /// The wave that could have come to this beat at about its pace so far, or else a new one.
  std::size_t take_up(const Passage &at) {
    for (std::size_t wave = 0; wave < waves.size(); ++wave) {
      const Passage &first = waves[wave].front(), &last = waves[wave].back();
      const double expected = (time(last) - time(first)) * (distance(at) - distance(last)) /
                              (distance(last) - distance(first));
      if (const double slowing = (time(at) - time(last)) / expected;
          slowing > 0 && slowing <= most_slowing)
        return wave;
    }
    waves.emplace_back();
    return waves.size() - 1;
  }

  std::span<const Station> stations_;
  std::vector<std::size_t> front_; ///< The waves of the last station that fired.
};

} // namespace

std::vector<Wave> match_waves(std::span<const Station> stations) {
  Matcher matcher(stations);
  for (std::size_t station = 0; station < stations.size(); ++station)
    matcher.add_station(station);
  return std::move(matcher.waves);
}

bool LineFit::is_straight() const {
  return transit < shortest_delay || residual <= largest_residual * transit;
}

LineFit fit_line(std::span<const double> distances, std::span<const double> times) {
  assert(distances.size() == times.size());
  if (times.size() < 2)
    return {};
  double count = 0, mean_distance = 0, mean_time = 0, variance = 0, covariance = 0;
  for (std::size_t k = 0; k < times.size(); ++k) { // Welford's updates.
    const double offset = distances[k] - mean_distance;
    mean_distance += offset / ++count;
    mean_time += (times[k] - mean_time) / count;
    variance += offset * (distances[k] - mean_distance);
    covariance += offset * (times[k] - mean_time);
  }
  const double slope = variance > 0 ? covariance / variance : 0;
  double squares = 0;
  for (std::size_t k = 0; k < times.size(); ++k)
    squares += std::pow(times[k] - mean_time - slope * (distances[k] - mean_distance), 2);

  const auto [earliest, latest] = std::ranges::minmax(times);
  const bool has_delay = std::abs(slope * (distances.back() - distances.front())) >= shortest_delay;
  return {.velocity = has_delay ? cm_per_s * variance / covariance : NAN,
          .residual = times.size() == 2 && variance > 0 ? 0 : std::sqrt(squares / count),
          .transit = latest - earliest};
}

} // namespace emi
