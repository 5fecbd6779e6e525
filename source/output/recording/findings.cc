#include "findings.h"

#include <fmt/core.h>

#include <algorithm>

namespace emi {
namespace {

/// Action potentials that a threshold serves badly, in any number of traces.
class Doubts {
public:
  /// Call for each trace, with its name.
  void add(const std::vector<Beat> &beats, const std::string &trace) {
    traces_ += beats.empty() ? 0 : 1;
    for (const Beat &beat : beats) {
      if (const double time = std::fmin(beat.upstroke, beat.activation); !(time >= first_time_)) {
        first_time_ = time;
        first_trace_ = trace;
      }
      lowest_peak_ = std::fmin(lowest_peak_, beat.peak);
      highest_rest_ = std::fmax(highest_rest_, beat.rest);
    }
  }

  bool empty() const { return traces_ == 0; }
  double lowest_peak() const { return lowest_peak_; }

  /// "cell 3 at t = 1.2 ms, and 4 more"
  std::string where() const {
    return fmt::format("{} at t = {:.5g} ms{}", first_trace_, first_time_,
                       traces_ > 1 ? fmt::format(", and in {} more", traces_ - 1) : "");
  }

  /// Half way up an action potential is where it is steep.
  double better_threshold(double threshold) const {
    return (std::fmin(lowest_peak_, threshold) + highest_rest_) / 2;
  }

private:
  std::size_t traces_ = 0;
  std::string first_trace_;
  double first_time_ = NAN, lowest_peak_ = NAN, highest_rest_ = NAN;
};

std::vector<Beat> marginal_beats(const BeatFinder &finder) {
  std::vector<Beat> beats;
  for (std::size_t k = 0; k < finder.beats().size(); ++k)
    if (finder.is_marginal(k))
      beats.push_back(finder.beats()[k]);
  return beats;
}

void tell_of_unseen(const std::vector<CellActivity::LocalFiring> &unseen, const Tissue &tissue,
                    Log &log) {
  if (unseen.empty())
    return;
  const auto first = std::ranges::min(unseen, {}, &CellActivity::LocalFiring::time);
  log.warn(fmt::format(
      "A part of cell {} passed the activation threshold at t = {:.5g} ms, but the cell is too "
      "long for its mean v to show that{}. To list its spikes there, set Spikes/site = {}.",
      tissue.cells[first.cell].number, first.time,
      unseen.size() > 1 ? fmt::format("; so it is with {} more", unseen.size() - 1) : "",
      point_text(first.position, tissue.dimension)));
}

void tell_of_threshold(const Measures &measures, const Tissue &tissue, Log &log) {
  Doubts missed, marginal;
  const auto examine = [&](const BeatFinder &finder, const std::string &trace) {
    missed.add(finder.missed(), trace);
    marginal.add(marginal_beats(finder), trace);
  };
  const std::vector<double> first_spikes = measures.spikes().first_spikes();
  std::vector<CellActivity::LocalFiring> unseen;
  for (Index cell = 0; cell < tissue.cells.size(); ++cell) {
    if (!std::isnan(first_spikes[cell]))
      continue; // Its sites speak for it.
    if (const auto firing = measures.activity().unseen_firing(cell))
      unseen.push_back(*firing);
    else
      examine(measures.activity().finders()[cell],
              fmt::format("cell {}", tissue.cells[cell].number));
  }
  for (const Spikes::Site &site : measures.spikes().sites())
    examine(site.finder, "the site " + site.name);

  tell_of_unseen(unseen, tissue, log);

  const double threshold = measures.threshold();
  if (missed.empty() && marginal.empty())
    return;
  const double better =
      std::fmin(missed.better_threshold(threshold), marginal.better_threshold(threshold));
  const std::string advice =
      fmt::format("Set Output/Activation threshold = {}.", 5 * std::lround(better / 5));
  if (!missed.empty())
    log.warn(fmt::format("An action potential stayed below the activation threshold of {:g} mV, "
                         "and so is not counted: in {}. The lowest peak is {:.3g} mV. {}",
                         threshold, missed.where(), missed.lowest_peak(), advice));
  if (!marginal.empty())
    log.warn(fmt::format("An action potential only just reached the activation threshold of {:g} "
                         "mV, so its activation may be well after its upstroke: in {}. {}",
                         threshold, marginal.where(), advice));
}

void tell_of_rest(const Measures &measures, const Tissue &tissue, Log &log) {
  const std::span<const BeatFinder> finders = measures.activity().finders();
  const auto is_off = [](const BeatFinder &finder) { return !std::isnan(finder.true_rest()); };
  if (const auto first = std::ranges::find_if(finders, is_off); first != finders.end())
    log.warn(fmt::format(
        "The APDs of the first beat of cell {} are taken towards {:.3g} mV, from where it started, "
        "but the cell then came to rest at {:.3g} mV. If the initial state is not at rest, set the "
        "stimulus's Start to 100 ms or later.",
        tissue.cells[first - finders.begin()].number, first->beats().front().rest,
        first->true_rest()));
}

void tell_velocities(const Path &path, const std::vector<Conduction> &waves, Log &log) {
  const std::string subject = "Conduction velocity " + path.name;
  const Conduction *first = first_with_velocity(waves);
  if (first == nullptr)
    return log.info(subject +
                    ": none, as no two of its cells rose through the activation threshold in turn");
  std::string text = fmt::format("{}: {:.4g} cm/s", subject, first->fit.velocity);
  if (first != waves.data())
    text += fmt::format(" in beat {}", first - waves.data() + 1);
  if (first->cells < path.cells.size())
    text += fmt::format(", from the {} of its {} cells that activated", first->cells,
                        path.cells.size());
  if (first->by_upstrokes)
    text += ", timed by upstrokes";

  double least = NAN, greatest = NAN;
  for (const Conduction &wave : std::span(first + 1, waves.data() + waves.size())) {
    least = std::fmin(least, wave.fit.velocity);
    greatest = std::fmax(greatest, wave.fit.velocity);
  }
  if (least == greatest)
    text += fmt::format("; later {:.4g} cm/s", least);
  else if (least < greatest)
    text += fmt::format("; later {:.4g} to {:.4g} cm/s", least, greatest);
  log.info(text);
}

void tell_of_fit(const Path &path, const std::vector<Conduction> &waves, Log &log) {
  const auto is_bent = [](const Conduction &wave) { return !wave.fit.is_straight(); };
  const auto first = std::ranges::find_if(waves, is_bent);
  if (first == waves.end())
    return;
  const auto count = std::ranges::count_if(waves, is_bent);
  log.warn(fmt::format(
      "Conduction velocity {0}: the times of beat {1}{2} fit no line; the residual is {3:.3g} ms, "
      "and they span {4:.3g} ms. Set Velocity/{0} to cells that one wave passes in turn, away from "
      "stimuli, ends, delays and other waves.",
      path.name, first - waves.begin() + 1,
      count > 1 ? fmt::format(", and of {} more,", count - 1) : "", first->fit.residual,
      first->fit.transit));
}

void tell_spikes(const Spikes::Site &site, Log &log) {
  const std::vector<Beat> &spikes = site.finder.beats();
  log.info(fmt::format("Spikes at {}: ", site.name) +
           (spikes.empty()
                ? "none"
                : fmt::format("{}, {}at {:.6g} ms", spikes.size(),
                              spikes.size() > 1 ? "the first " : "", spikes.front().activation)));
}

} // namespace

void tell_findings(const Measures &measures, const Tissue &tissue, Log &log) {
  for (const Spikes::Site &site : measures.spikes().sites())
    tell_spikes(site, log);
  for (const Path &path : measures.paths()) {
    if (path.cells.size() < 2)
      continue;
    const std::vector<Conduction> waves = measure_waves(path, measures.activity().finders());
    tell_velocities(path, waves, log);
    tell_of_fit(path, waves, log);
  }
  tell_of_threshold(measures, tissue, log);
  tell_of_rest(measures, tissue, log);
}

} // namespace emi
