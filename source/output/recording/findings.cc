#include "findings.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace emi {
namespace {

/// An action potential that the threshold serves badly. The sites of spikes count on from the
/// cells.
struct Doubt {
  Index cell;
  bool is_missed; ///< Or else marginal.
  double time, peak, rest;
};

void add_doubts(Index trace, const BeatFinder &finder, std::vector<Doubt> &doubts) {
  const auto add = [&](const Beat &beat, bool is_missed) {
    doubts.push_back(
        {trace, is_missed, std::fmin(beat.upstroke, beat.activation), beat.peak, beat.rest});
  };
  for (const Beat &beat : finder.missed())
    add(beat, true);
  for (std::size_t k = 0; k < finder.beats().size(); ++k)
    if (finder.is_marginal(k))
      add(finder.beats()[k], false);
}

/// The doubts of one kind, in any number of traces.
class Doubts {
public:
  /// They are sorted by trace, and name(trace) is that in a sentence.
  template <typename Name>
  Doubts(const std::vector<Doubt> &all, bool are_missed, const Name &name) {
    Index first = no_index, last = no_index;
    for (const Doubt &doubt : all) {
      if (doubt.is_missed != are_missed)
        continue;
      traces_ += std::exchange(last, doubt.cell) != doubt.cell ? 1 : 0;
      if (!(doubt.time >= first_time_)) {
        first_time_ = doubt.time;
        first = doubt.cell;
      }
      lowest_peak_ = std::fmin(lowest_peak_, doubt.peak);
      highest_rest_ = std::fmax(highest_rest_, doubt.rest);
    }
    if (traces_ > 0)
      first_trace_ = name(first);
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
  const CellActivity &activity = measures.activity();
  const std::vector<double> first_spikes = measures.spikes().first_spikes();
  // A cell's sites speak for it.
  const auto has_spiked = [&](Index cell) { return !std::isnan(first_spikes[cell]); };
  const auto is_unseen = [&](Index cell, const BeatFinder &finder) {
    return finder.beats().empty() && activity.local_firing(cell);
  };
  const auto unseen = activity.gather<CellActivity::LocalFiring>(
      Audience::all_ranks, [&](Index cell, const BeatFinder &finder, auto &rows) {
        if (!has_spiked(cell) && is_unseen(cell, finder))
          rows.push_back(*activity.local_firing(cell));
      });
  std::vector<Doubt> doubts = activity.gather<Doubt>(
      Audience::all_ranks, [&](Index cell, const BeatFinder &finder, auto &rows) {
        if (!has_spiked(cell) && !is_unseen(cell, finder))
          add_doubts(cell, finder, rows);
      });
  const auto &sites = measures.spikes().sites();
  for (std::size_t k = 0; k < sites.size(); ++k)
    add_doubts(Index(tissue.cells.size() + k), sites[k].finder, doubts);
  const auto name = [&](Index trace) {
    return trace < tissue.cells.size() ? fmt::format("cell {}", tissue.cells[trace].number)
                                       : "the site " + sites[trace - tissue.cells.size()].name;
  };
  const Doubts missed(doubts, true, name), marginal(doubts, false, name);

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
  struct Misplaced {
    Index cell;
    double start, rest;
  };
  const std::vector<Misplaced> off = measures.activity().gather<Misplaced>(
      Audience::all_ranks, [](Index cell, const BeatFinder &finder, std::vector<Misplaced> &rows) {
        if (rows.empty() && !std::isnan(finder.true_rest()))
          rows.push_back({cell, finder.beats().front().rest, finder.true_rest()});
      });
  if (!off.empty())
    log.warn(fmt::format(
        "The APDs of the first beat of cell {} are taken towards {:.3g} mV, from where it started, "
        "but the cell then came to rest at {:.3g} mV. If the initial state is not at rest, set the "
        "stimulus's Start to 100 ms or later.",
        tissue.cells[off[0].cell].number, off[0].start, off[0].rest));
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
  const std::span<const Beat> spikes = site.finder.beats();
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
    const std::vector<Conduction> waves = measures.waves(path);
    tell_velocities(path, waves, log);
    tell_of_fit(path, waves, log);
  }
  tell_of_threshold(measures, tissue, log);
  tell_of_rest(measures, tissue, log);
}

} // namespace emi
