// Richardson's estimate: if a rerun keeps the share k of a run's error, the two differ by 1 - k of
// it. That holds where the result depends smoothly on the error. Near a threshold of excitation or
// of block it does not, and each of the checks here looks for one sign of that.

#include "estimates.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <cmath>

namespace emi::converge {
namespace {

using Times = std::vector<double>;

/// The first beat, from 1, at which one run gains half a cycle on the other at once; or 0. A drift
/// gains it slowly.
std::size_t first_skipped_beat(const Times &a, const Times &b) {
  for (std::size_t k = 1; k < std::min(a.size(), b.size()); ++k) {
    const double cycle_a = a[k] - a[k - 1], cycle_b = b[k] - b[k - 1];
    if (std::abs(cycle_a - cycle_b) > 0.5 * std::min(cycle_a, cycle_b))
      return k + 1;
  }
  return 0;
}

double largest_shift(const Measures &run, const Measures &rerun) {
  double shift = 0;
  for (const auto &[name, own] : run.firings) {
    const Times &theirs = rerun.firings.at(name);
    for (std::size_t k = 0; k < std::min(own.size(), theirs.size()); ++k)
      shift = std::max(shift, std::abs(own[k] - theirs[k]));
  }
  return shift;
}

/// A beat that only one of the runs has, unless the other may just have ended before it.
std::string other_beats(const Measures &run, const Measures &rerun) {
  const double safely_before_end = run.end - 2 * largest_shift(run, rerun) - time_yardstick;
  for (const auto &[name, own] : run.firings) {
    const Times &theirs = rerun.firings.at(name);
    if (const std::size_t beat = first_skipped_beat(own, theirs))
      return fmt::format("beat {} of {} moves from {:.4g} to {:.4g} ms", beat, name, own[beat - 1],
                         theirs[beat - 1]);
    const std::size_t shared = std::min(own.size(), theirs.size());
    if (own.size() > shared && own[shared] < safely_before_end)
      return fmt::format("{} no longer fires at {:.4g} ms", name, own[shared]);
    if (theirs.size() > shared && theirs[shared] < safely_before_end)
      return fmt::format("{} also fires at {:.4g} ms", name, theirs[shared]);
  }
  return "";
}

/// A time or a velocity that changes by so much that no smooth law can be assumed.
std::string leap(const Measures &run, const Measures &rerun) {
  constexpr double share = 0.25;
  for (const Measure &measure : run.all) {
    const std::string &kind = measure.quantity.kind;
    if (kind != "activation" && kind != "spike" && kind != "velocity")
      continue;
    const double excess = run.excess(measure, rerun);
    if (std::abs(excess) > std::max(share * std::abs(measure.value), 4 * measure.yardstick))
      return fmt::format("the {} goes from {:.4g} to {:.4g} {}", measure.quantity.text(),
                         measure.value, measure.value - excess, measure.unit);
  }
  return "";
}

/// Changes that do not shrink from one level to the next.
std::string no_contraction(const Measures &run, const std::vector<Measures> &reruns) {
  if (reruns.size() < 2)
    return "";
  const double first = largest_shift(run, reruns[0]), second = largest_shift(reruns[0], reruns[1]);
  if (second < std::max(0.75 * first, time_yardstick))
    return "";
  return fmt::format("the beats move by {:.3g} ms, and then by {:.3g} ms more", first, second);
}

std::string what_reruns_have(const std::string &source) {
  return source == "method"     ? "the full model"
         : source == "boundary" ? "a farther boundary"
                                : "a finer " + source;
}

} // namespace

void estimate(const Measures &run, const std::vector<Measures> &reruns, Finding &finding) {
  assert(reruns.size() == finding.study.levels.size() && !reruns.empty());
  assert(finding.study.kept >= 0 && finding.study.kept < 1);
  finding.status = "varied";
  finding.errors.clear();
  for (const Measure &measure : run.all)
    finding.errors.push_back(run.excess(measure, reruns.back()) / (1 - finding.study.kept));

  for (const std::string &sign : {other_beats(run, reruns.back()), other_beats(run, reruns.front()),
                                  leap(run, reruns.back()), no_contraction(run, reruns)})
    if (!sign.empty() && finding.threshold.empty())
      finding.threshold = fmt::format("With {}, {}.", what_reruns_have(finding.study.source), sign);
}

} // namespace emi::converge
