#include "beat_finder.h"

#include <algorithm>
#include <cassert>
#include <stdexcept>
#include <utility>

namespace emi {
namespace {

// Potentials are in mV, times in ms, and slopes in mV/ms.

/// A cell that rests at the threshold must not be activated by the solver's error.
constexpr double noise = 1e-3;
constexpr double quiet_slope = 0.1, drift_slope = 1;
/// A stimulus or a wave has arrived if v rises this far, this soon after a bend.
constexpr double arrival_rise = 5, arrival_time = 3;
/// A trace that starts above this is taken to start within a beat.
constexpr double highest_rest = -55;
/// An action potential rises this far at least, and its foot no further than that.
constexpr double least_amplitude = 40, foot_height = 10;
/// A threshold is met narrowly by a peak this near, or at a slope below both of these.
constexpr double narrow_margin = 5, creeping_slope = 10, creeping_share = 0.1;
/// A first beat this soon has had no time to find its rest. A rest this far off moves an APD90 by
/// some milliseconds.
constexpr double settling_time = 20, still_slope = 0.002, misplaced_rest = 3;

constexpr std::size_t numbers_of_finder = 20, numbers_of_beat = 9;

template <typename SomeBeat, typename Visit>
void for_numbers_of(SomeBeat &beat, const Visit &visit) {
  visit(beat.activation, beat.peak, beat.apd30, beat.apd50, beat.apd90, beat.upstroke,
        beat.max_dvdt, beat.rest, beat.is_late);
}

/// Takes numbers from the front of a record.
struct Reader {
  std::span<const double> &memory;

  double take() const {
    if (memory.empty())
      throw std::runtime_error("The checkpoint's record of the beats is too short.");
    return std::exchange(memory, memory.subspan(1))[0];
  }
  template <typename... Numbers>
  void operator()(Numbers &...numbers) const {
    ((numbers = static_cast<Numbers>(take())), ...);
  }
  Beat take_beat() const {
    Beat beat;
    for_numbers_of(beat, *this);
    return beat;
  }
  std::vector<Beat> take_beats() const {
    std::vector<Beat> beats;
    for (const double count = take(); double(beats.size()) < count;)
      beats.push_back(take_beat());
    return beats;
  }
};

double level_after(const Beat &beat, double share) {
  return beat.peak + share * (beat.rest - beat.peak);
}

} // namespace

void RestingLevel::restart(double time, double v, bool has_settled) {
  level_ = v_ = bend_v_ = v;
  time_ = bend_time_ = time;
  has_settled_ = has_settled;
}

bool RestingLevel::add(double time, double v, double slope, double slope_before,
                       bool is_excitable) {
  const double reach = drift_slope * (time - time_);
  const bool rises = slope > drift_slope || v > v_ + reach;
  const bool falls = slope < -drift_slope || v < v_ - reach;
  if (rises || (falls && has_settled_)) {
    if (time <= bend_time_ + arrival_time && v >= bend_v_ + arrival_rise)
      level_ = bend_v_;
    return false;
  }
  time_ = time;
  v_ = v;
  if (slope <= quiet_slope)
    level_ = v;
  if (slope <= quiet_slope || slope <= slope_before) {
    bend_time_ = time;
    bend_v_ = v;
  }
  has_settled_ = is_excitable && (has_settled_ || std::abs(slope) <= quiet_slope);
  return true;
}

double BeatFinder::crossing(double level, double time, double v) const {
  return time_ + (time - time_) * (level - v_) / (v - v_);
}

BeatFinder::Rise BeatFinder::steepest_rise(double time, double slope) const {
  // A neighbour under half as steep marks a kink, over which a cubic would overshoot.
  if (!(slope_ >= earlier_slope_ && slope_ > slope && 2 * std::min(earlier_slope_, slope) > slope_))
    return {(time_ + time) / 2, slope};

  // Newton's form of the cubic, with times counted from earlier_time_.
  const double t0 = earliest_time_ - earlier_time_, t2 = time_ - earlier_time_;
  const double t3 = time - earlier_time_, second = (slope_ - earlier_slope_) / (t2 - t0);
  const double third = ((slope - slope_) / t3 - second) / (t3 - t0);
  const double t = std::clamp((t0 + t2 - second / third) / 3, 0.0, t2);
  return {earlier_time_ + t,
          slope_ + second * (2 * t - t2) + third * ((t - t0) * (2 * t - t2) + t * (t - t2))};
}

bool BeatFinder::is_firing(double v, double slope) {
  const double height = v - rest_.level();
  if (height > foot_height) {
    // A passive membrane under a steady current only ever slows down.
    is_regenerative_ = is_regenerative_ || slope > 1.1 * least_slope_ + drift_slope;
    least_slope_ = std::clamp(slope, 0.0, least_slope_);
  }
  return is_regenerative_ && height >= least_amplitude;
}

void BeatFinder::activate(double time, double v, double slope) {
  Beat beat = std::exchange(below_, {}).beat();
  if (std::isnan(beat.peak))
    beat = {.max_dvdt = 0, .rest = rest_.level()};
  else
    beat.is_late = slope < std::min(creeping_slope, creeping_share * beat.max_dvdt);
  if (std::isnan(rise_.slope))
    beat.max_dvdt = NAN;
  beat.activation = crossing(threshold_, time, v);
  beat.peak = v;
  if (!std::exchange(has_beat_, true))
    first_ = beat;
  else if (several_.empty())
    several_ = {first_, beat};
  else
    several_.push_back(beat);
  is_excitable_ = false;
}

/// Returns whether v is a new peak.
template <typename Crest>
bool BeatFinder::climb(Crest &crest, double v) const {
  if (v >= crest.peak && rise_.slope > crest.max_dvdt) {
    crest.upstroke = rise_.time;
    crest.max_dvdt = rise_.slope;
  }
  if (!(v > crest.peak))
    return false;
  crest.peak = v;
  return true;
}

void BeatFinder::follow(Beat &beat, double time, double v) const {
  if (climb(beat, v))
    beat.apd30 = beat.apd50 = beat.apd90 = NAN;
  const auto time_fall = [&](double &apd, double share) {
    if (const double level = level_after(beat, share); std::isnan(apd) && v_ > level && v <= level)
      apd = crossing(level, time, v) - beat.activation;
  };
  time_fall(beat.apd30, 0.3);
  time_fall(beat.apd50, 0.5);
  time_fall(beat.apd90, 0.9);
}

void BeatFinder::add(double time, double v) {
  peak_ = v > peak_ || std::isnan(peak_) ? v : peak_;
  if (std::isnan(time_)) {
    time_ = time;
    v_ = v;
    is_excitable_ = v < threshold_ - noise;
    return rest_.restart(time, v, v < highest_rest);
  }
  assert(time > time_);
  const double slope = (v - v_ - std::exchange(jump_, 0)) / (time - time_);
  if (const Rise rise = steepest_rise(time, slope); rise.slope > rise_.slope)
    rise_ = rise;

  if (is_excitable_ && v_ < threshold_ && v >= threshold_)
    activate(time, v, slope);
  else if (is_excitable_ && std::isnan(below_.peak) && is_firing(v, slope))
    below_ = {.peak = v, .max_dvdt = 0, .rest = rest_.level()};

  if (has_beat_)
    follow(latest(), time, v);
  // A premature second beat prolongs the time to the first repolarisation.
  if (!several_.empty() && std::isnan(first_.apd90))
    follow(first_, time, v);
  if (!std::isnan(below_.peak)) {
    climb(below_, v);
    if (v < level_after(below_.beat(), 0.5))
      missed_.push_back(std::exchange(below_, {}).beat());
  }

  if (!is_excitable_ && v < threshold_ - noise)
    is_excitable_ =
        !has_beat_ || v < std::max((threshold_ + latest().rest) / 2, level_after(latest(), 0.75));
  const bool is_free = is_excitable_ && std::isnan(below_.peak);
  if (is_free && beats().size() == 1 && std::max(std::abs(slope), std::abs(slope_)) < still_slope)
    still_after_first_ = v;
  // Within a beat, the level follows v down from each crest.
  const bool is_past_crest = !is_free && slope <= 0;
  if (is_past_crest)
    rest_.restart(time, v, false);
  if (is_past_crest || rest_.add(time, v, slope, slope_, is_free)) {
    rise_ = {};
    least_slope_ = INFINITY;
    is_regenerative_ = false;
  }

  earliest_time_ = std::exchange(earlier_time_, std::exchange(time_, time));
  earlier_slope_ = std::exchange(slope_, slope);
  v_ = v;
}

[[gnu::flatten]] void BeatFinder::add(std::span<BeatFinder> finders, double time, const double *v) {
  // A large tissue's finders wait for memory, and lists of beats lie in the order of firing.
  constexpr std::size_t ahead = 12, cache_line = 64;
  for (std::size_t k = 0; k < finders.size(); ++k) {
    if (k + 2 * ahead < finders.size())
      for (std::size_t byte = 0; byte < sizeof(BeatFinder); byte += cache_line)
        __builtin_prefetch(reinterpret_cast<const char *>(&finders[k + 2 * ahead]) + byte);
    if (k + ahead < finders.size() && !finders[k + ahead].several_.empty()) {
      const Beat &beat = finders[k + ahead].several_.back();
      __builtin_prefetch(&beat.peak);
      __builtin_prefetch(&beat.rest);
    }
    finders[k].add(time, v[k]);
  }
}

Beat BeatFinder::overall() const {
  return {.activation = first_.activation, .peak = peak_, .apd90 = first_.apd90};
}

std::vector<Beat> BeatFinder::missed() const {
  std::vector<Beat> all = missed_;
  if (v_ < below_.peak)
    all.push_back(below_.beat());
  return all;
}

double BeatFinder::true_rest() const {
  const bool is_off =
      first_.activation < settling_time && still_after_first_ > first_.rest + misplaced_rest;
  return is_off ? still_after_first_ : NAN;
}

bool BeatFinder::is_marginal(std::size_t k) const {
  const Beat &beat = beats()[k];
  const bool has_peaked = k + 1 < beats().size() || v_ < beat.peak;
  return beat.is_late || (has_peaked && beat.peak < threshold_ + narrow_margin &&
                          beat.peak > beat.rest + least_amplitude);
}

template <typename Self, typename Visit>
void BeatFinder::for_numbers(Self &self, const Visit &visit) {
  visit(self.time_, self.v_, self.peak_, self.earlier_time_, self.earliest_time_, self.slope_,
        self.earlier_slope_, self.jump_, self.is_excitable_, self.rise_.time, self.rise_.slope,
        self.least_slope_, self.is_regenerative_, self.still_after_first_);
  RestingLevel::for_numbers(self.rest_, visit);
}

std::size_t BeatFinder::stored_size() const {
  return numbers_of_finder + 2 + numbers_of_beat * (2 + beats().size() + missed_.size());
}

void BeatFinder::store(double *memory) const {
  double *next = memory;
  const auto write = [&](const auto &...numbers) { ((*next++ = double(numbers)), ...); };
  for_numbers(*this, write);
  for (const Beat &beat : {below_.beat(), first_})
    for_numbers_of(beat, write);
  for (const std::span<const Beat> list : {beats(), std::span(missed_)}) {
    write(list.size());
    for (const Beat &beat : list)
      for_numbers_of(beat, write);
  }
  assert(next == memory + stored_size());
}

void BeatFinder::store(std::vector<double> &memory) const {
  memory.resize(memory.size() + stored_size());
  store(&memory[memory.size() - stored_size()]);
}

void BeatFinder::set_beats(std::vector<Beat> beats) {
  has_beat_ = !beats.empty();
  if (beats.size() == 1)
    first_ = beats.front();
  several_ = beats.size() > 1 ? std::move(beats) : std::vector<Beat>();
}

std::span<const double> BeatFinder::restore(std::span<const double> memory) {
  const Reader read{memory};
  for_numbers(*this, read);
  const Beat below = read.take_beat();
  below_ = {below.peak, below.upstroke, below.max_dvdt, below.rest};
  first_ = read.take_beat();
  set_beats(read.take_beats());
  missed_ = read.take_beats();
  return memory;
}

std::span<const double> BeatFinder::restore_brief(std::span<const double> memory) {
  *this = BeatFinder(threshold_);
  const Reader read{memory};
  double initial = 0, count = 0;
  read(initial, time_, v_, peak_, is_excitable_, first_.activation, first_.peak, first_.apd90,
       count);
  std::vector<Beat> beats;
  while (double(beats.size()) < count) {
    Beat &beat = beats.emplace_back();
    read(beat.activation, beat.peak, beat.apd90);
  }
  // Such a run took every APD towards the initial v, and a beat under way goes on so.
  first_.rest = initial;
  if (!beats.empty() && (!is_excitable_ || std::isnan(beats.back().apd90)))
    beats.back().rest = initial;
  const bool is_rising = is_excitable_ && v_ > initial + foot_height &&
                         (beats.empty() || !std::isnan(beats.back().apd90));
  set_beats(std::move(beats));
  rest_.restart(time_, is_rising ? initial : v_, false);
  if (is_rising)
    rise_.slope = NAN; // The steepest part may be past.
  return memory;
}

} // namespace emi
