#pragma once

#include <cmath>
#include <span>
#include <vector>

namespace emi {

/// An action potential. What has not happened is a NaN.
struct Beat {
  double activation = NAN, peak = NAN;
  double apd30 = NAN, apd50 = NAN, apd90 = NAN; ///< From activation, towards `rest`.
  double upstroke = NAN, max_dvdt = NAN;        ///< The time and slope of the steepest rise.
  double rest = NAN;
  /// Whether v crept through the threshold long after an upstroke that fell short of it.
  bool is_late = false;
};

/// Follows the level from which the next beat will be seen to have started.
///
/// That is the last v at which the trace was quiet. But v may also stand still on its way up, as
/// between a weak stimulus and the upstroke. So a sample counts only if v could have drifted there
/// from the last one that counted, at no more than 1 mV/ms. If v has not come to rest when a
/// stimulus or a wave arrives, the level is that of the bend which the arrival makes.
class RestingLevel {
public:
  void restart(double time, double v, bool has_settled);
  /// Takes the slopes that led to this sample and to the one before. Returns whether it counts.
  bool add(double time, double v, double slope, double slope_before, bool is_excitable);
  double level() const { return level_; }

  template <typename Self, typename Visit>
  static void for_numbers(Self &self, const Visit &visit) {
    visit(self.level_, self.time_, self.v_, self.bend_time_, self.bend_v_, self.has_settled_);
  }

private:
  double level_ = NAN, time_ = NAN, v_ = NAN, bend_time_ = NAN, bend_v_ = NAN;
  /// From then on, a sudden fall is a stimulus, and no longer the end of a beat.
  bool has_settled_ = false;
};

/// Finds the beats in one trace of v. It keeps four samples: crossings are interpolated linearly,
/// and the steepest rise is that of the cubic through the four around it.
class BeatFinder {
public:
  explicit BeatFinder(double threshold) : threshold_(threshold) {}

  void add(double time, double v);
  /// The same for each of several.
  static void add(std::span<BeatFinder> finders, double time, const double *v);
  /// Call when v has jumped since the last sample, as on a new mesh, so that this is no slope.
  void jump_to(double v) { jump_ = std::isnan(v_) ? 0 : v - v_; }

  /// A rise through the threshold starts a further beat only once v has been well on its way back
  /// to rest, so that a notch does not count as one.
  std::span<const Beat> beats() const {
    return several_.empty() ? std::span(&first_, has_beat_ ? 1 : 0) : std::span(several_);
  }
  /// The first activation, the largest v, and the time to the first repolarisation.
  Beat overall() const;
  double resting_level() const { return rest_.level(); }
  /// The action potentials that have peaked below the threshold, and so are no beats.
  std::vector<Beat> missed() const;
  /// Whether beat k reached the threshold so narrowly that its activation is a poor time for it.
  bool is_marginal(std::size_t k) const;

  /// Where v came to rest after the first beat, if that beat came at once from a level well below,
  /// as when the initial state is not at rest. Otherwise a NaN.
  double true_rest() const;

  /// Appends all that it remembers; restore() takes it back, and returns what follows.
  void store(std::vector<double> &memory) const;
  /// The same into room for stored_size() numbers.
  void store(double *memory) const;
  std::size_t stored_size() const;
  std::span<const double> restore(std::span<const double> memory);
  /// From a checkpoint that has only each beat's activation, peak and APD90.
  std::span<const double> restore_brief(std::span<const double> memory);

private:
  struct Rise {
    double time = NAN, slope = 0;
  };

  /// An action potential that has not reached the threshold, and so has no times but this.
  struct Attempt {
    double peak = NAN, upstroke = NAN, max_dvdt = NAN, rest = NAN;

    Beat beat() const {
      return {.peak = peak, .upstroke = upstroke, .max_dvdt = max_dvdt, .rest = rest};
    }
  };

  Beat &latest() { return several_.empty() ? first_ : several_.back(); }
  void set_beats(std::vector<Beat> beats);
  double crossing(double level, double time, double v) const;
  Rise steepest_rise(double time, double slope) const;
  bool is_firing(double v, double slope);
  void activate(double time, double v, double slope);
  template <typename Crest>
  bool climb(Crest &crest, double v) const;
  void follow(Beat &beat, double time, double v) const;
  /// Those that a record starts with. The attempt, the first beat, the list of the beats and that
  /// of the missed ones follow, each list after its length.
  template <typename Self, typename Visit>
  static void for_numbers(Self &self, const Visit &visit);

  double threshold_, time_ = NAN, v_ = NAN, peak_ = NAN, jump_ = 0;
  /// The two times before time_, and the slopes from each to the next.
  double earlier_time_ = NAN, earliest_time_ = NAN, slope_ = NAN, earlier_slope_ = NAN;
  RestingLevel rest_;
  /// Since v left its resting level: the steepest rise, the least slope after its foot, and
  /// whether it has gathered speed again as only an excited membrane does.
  Rise rise_;
  double least_slope_ = INFINITY;
  bool is_regenerative_ = false;
  bool is_excitable_ = false, has_beat_ = false;
  Attempt below_; ///< One that has fired, and has not reached the threshold so far.
  double still_after_first_ = NAN; ///< The last v that stood still before a second beat.
  /// The only beat. Once there are several, it goes on to the first repolarisation.
  Beat first_;
  /// All beats, if there is more than one: so a million cells beat once without allocating.
  std::vector<Beat> several_;
  std::vector<Beat> missed_;
};

} // namespace emi
