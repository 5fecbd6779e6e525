#include "step_control.h"

#include <fmt/core.h>

#include <cmath>

namespace emi {
namespace {

constexpr Key end_key{.name = "End",
                      .unit = "ms",
                      .help = "Of the run.",
                      .range = {.low = 1e-9, .high = 1e9},
                      .required = true};
constexpr Key step_key{
    "Step", "auto", "ms", "auto adapts it to the error; a number fixes it.", {.low = 1e-10}};
constexpr Key scheme_key{
    "Scheme",
    "auto",
    "",
    "auto is unsplit, and of second order or better. first order is the paper's: a "
    "membrane step, then backward Euler.",
    {},
    "auto|first order"};
constexpr Key tolerance_key{"Tolerance",
                            "0.003",
                            "mV",
                            "The error in v that an adaptive step aims at. It is multiplied by "
                            "1 + |dv/dt| / (2 mV/ms), with the tissue's steepest slope.",
                            {.low = 1e-7, .high = 1}};
constexpr Key longest_key{"Longest step", "4", "ms", "Of an adaptive step.", {.low = 1e-10}};

constexpr double paper_step = 0.01;
/// Factors are made for the rates 50/ms · 4^rung, so none is off by more than a factor of 2.
constexpr double ladder_origin = 50, ladder_ratio = 4;
/// A factorisation costs about as much as the extra iterations of this many steps without it.
constexpr int requests_to_factorise = 8;

} // namespace

void declare_time(Schema &root) {
  root.subsection("Time", "The length of the run, and its steps.")
      .add({end_key, step_key, scheme_key, tolerance_key, longest_key});
}

TimeSettings read_time(const Section &root, bool fixed_iterations, Log &log) {
  const Section time = root.subsection("Time");
  TimeSettings settings{.end = time[end_key].number(),
                        .fixed_step = time[step_key].is("auto") ? 0 : time[step_key].number(),
                        .split = time[scheme_key].choice() == 1,
                        .exact_factors = fixed_iterations};
  // A key that has no effect stays unread, and so is named in a warning.
  if (settings.fixed_step == 0)
    settings.longest_step = time[longest_key].number();
  if (settings.fixed_step == 0 && (settings.split || fixed_iterations)) {
    settings.fixed_step = std::min({paper_step, settings.longest_step, settings.end / 100});
    log.info(fmt::format("The step is fixed at {:g} ms, since {} not adapt it.",
                         settings.fixed_step,
                         settings.split ? "the first-order scheme does" : "fixed iterations do"));
  }
  if (settings.fixed_step == 0)
    settings.tolerance = time[tolerance_key].number();
  if (settings.fixed_step > settings.end)
    time[step_key].fail(
        fmt::format("this is longer than the run, which ends at {:g} ms.", settings.end));
  return settings;
}

StepControl::StepControl(const TimeSettings &settings, const Protocol &protocol, Log &log)
    : settings_(settings), protocol_(protocol), log_(log),
      shortest_(std::min({1e-3, 1e-3 * settings.end, settings.longest_step}) *
                std::min(1.0, std::cbrt(settings.tolerance / 0.003))),
      wanted_(settings.longest_step), requests_{{0, requests_to_factorise}} {
  if (settings.fixed_step > 0)
    protocol.check_fixed_step(settings.fixed_step, log);
}

void StepControl::place_fixed(Step &step) {
  const double fixed = settings_.fixed_step;
  step.end = (std::floor(time_ / fixed + 1e-4) + 1) * fixed;
  if (step.end > settings_.end - 1e-4 * fixed)
    step.end = settings_.end;
  // Only the last step, or the first after a resumed run's old end, is not a whole one.
  step.length = step.end - time_ > (1 - 1e-4) * fixed ? fixed : step.end - time_;
  // An edge inside a step restarts that step and the next.
  step.edge = std::max(pending_, protocol_.edge_within(last_begin_, step.end - 1e-4 * step.length));
  if (!has_warned_of_waveform_)
    has_warned_of_waveform_ = protocol_.warn_if_unresolved(time_, step.end, log_);
}

/// The first steps after an edge have no error estimate, and so are short: the more so in and just
/// after a brief pulse.
double StepControl::first_length(Edge edge, const Protocol::Outlook &outlook) const {
  const double last = time_ - last_begin_;
  if (outlook.is_crowded)
    return shortest_;
  if (edge == Edge::hard)
    return std::clamp(std::min(outlook.pulse / 64, last / 4), shortest_ / 16, shortest_);
  if (edge == Edge::soft)
    return std::min(std::max(outlook.pulse / 4, shortest_ / 16),
                    std::clamp(4 * last, shortest_, 4 * shortest_));
  return 4 * std::clamp(last, shortest_ / 16, shortest_); // The second after a hard edge.
}

void StepControl::place_adaptive(Step &step, double stop) const {
  double length = std::min(wanted_, settings_.longest_step);
  // BDF3 is stable while each step is at most 1.5 times the last.
  const double grown = std::min(length, 1.5 * previous_);
  const Protocol::Outlook outlook =
      protocol_.outlook(last_begin_, time_, time_ + std::max(8 * grown, 64 * shortest_), shortest_);
  step.edge = std::max(pending_, outlook.edge);
  length = step.edge != Edge::none || previous_ == 0
               ? std::min(length, first_length(step.edge, outlook))
               : grown;

  double target = std::min(outlook.next_edge, settings_.end);
  if (target > settings_.end - time_slack(target))
    target = settings_.end;
  if (stop > time_ + time_slack(time_) && stop < target - time_slack(target))
    target = stop;
  const double distance = target - time_;
  const double finest = std::max(1e-3 * shortest_, 100 * time_slack(time_));
  length = protocol_.resolving_step(
      time_, std::min(std::max(length, std::min(finest, shortest_)), distance), finest);
  const double steps = std::ceil(distance / length - 0.02);
  step.end = steps <= 1 ? target : time_ + distance / steps;
  step.length = step.end - time_;
}

int StepControl::choose_rung(double rate) {
  const auto rung =
      static_cast<int>(std::lround(std::log(rate / ladder_origin) / std::log(ladder_ratio)));
  ++requests_[rung];
  for (const int offset : {0, 1, -1, 2, -2})
    if (const auto near = requests_.find(rung + offset);
        near != requests_.end() && near->second >= requests_to_factorise)
      return near->first;
  requests_[rung] = requests_to_factorise;
  return rung;
}

Step StepControl::propose(double stop) {
  Step step{.begin = time_};
  const double fixed = settings_.fixed_step;
  if (fixed > 0)
    place_fixed(step);
  else
    place_adaptive(step, stop);

  // A resumed run may follow a sliver of a step, whose differences must not be extrapolated far.
  if (step.edge == Edge::none && previous_ > 0 && step.length > 4 * previous_)
    step.edge = Edge::soft;
  if (step.edge == Edge::none) {
    step.previous = previous_;
    step.before_previous = before_previous_;
  }
  if (step.previous > 0 && !settings_.split)
    step.memory = step.length / (step.length + step.previous);
  if (step.before_previous > 0 && !settings_.split) {
    const double two = step.length + step.previous;
    step.curvature_memory = step.length * two / (two + step.before_previous);
    step.memory += step.curvature_memory / two;
  }
  step.rate = (1 + step.memory) / step.length;
  const double oldest = step.curvature_memory > 0
                            ? step.curvature_memory / (step.previous + step.before_previous)
                            : 0;
  step.stencil = {step.begin,
                  step.end,
                  settings_.split,
                  {{{{step.end - step.length, step.end}, 1 + step.memory},
                    {{time_ - step.previous, time_}, -step.memory - oldest},
                    {{last_begin_ - step.before_previous, last_begin_}, oldest}}}};

  if (settings_.exact_factors) {
    step.typical_rate = step.rate;
    step.rung = static_cast<int>(std::lround(1e4 * std::log(step.rate))); // Few rates occur.
  } else if (fixed > 0) {
    step.typical_rate = (settings_.split ? 1 : 11.0 / 6) / fixed;
  } else {
    step.rung = choose_rung(step.rate);
    step.typical_rate = ladder_origin * std::pow(ladder_ratio, step.rung);
  }
  return step;
}

bool StepControl::accept(const Step &step, const StepOutcome &outcome) {
  if (settings_.fixed_step == 0 && step.before_previous > 0) {
    // The local error of BDF2, which bounds that of BDF3 and has the order of the states' error.
    const double h = step.length, two = h + step.previous, three = two + step.before_previous;
    const double error = outcome.third_difference * h * h * two * two / ((h + two) * three);
    // Where v is steep, an error in it is a small error in time, unless a field sets the pace.
    const bool is_driven = outcome.steepest > steepest_own_slope && protocol_.has_varying_field();
    const double slope = is_driven ? steepest_own_slope / 5 : outcome.steepest;
    const double excess = error / (settings_.tolerance * (1 + slope / 2));
    wanted_ = std::max(h * std::clamp(1 / std::cbrt(excess), 0.2, 1e3), shortest_);
    const bool too_long = excess > 6;
    if (too_long && h > 1.1 * shortest_)
      return false;
    if (too_long && ++steps_too_long_ == 100)
      log_.warn(fmt::format("At t = {:g} ms, v changes too fast for the shortest adaptive step, "
                            "{:g} ms. Check the result against a run with a shorter Time/Step.",
                            time_, shortest_));
  }
  before_previous_ = step.previous;
  previous_ = step.edge == Edge::hard ? 0 : step.length;
  pending_ = Edge::none;
  last_begin_ = time_;
  time_ = step.end;
  return true;
}

bool StepControl::shorten(const Step &step) {
  wanted_ = std::max(step.length / 4, shortest_);
  return settings_.fixed_step == 0 && step.length > 1.1 * shortest_;
}

void StepControl::transfer(Archive &archive) {
  archive.numbers("time", time_, last_begin_, previous_, before_previous_, wanted_,
                  steps_too_long_);
  std::vector<int> requests;
  for (const auto &[rung, count] : requests_)
    requests.insert(requests.end(), {rung, count});
  archive.list("time/rungs", requests);
  for (std::size_t k = 0; k + 1 < requests.size(); k += 2)
    requests_[requests[k]] = requests[k + 1];

  auto pending = archive.is_loading() ? 0 : static_cast<int>(pending_);
  if (!archive.is_loading() || archive.contains("time/restart"))
    archive.numbers("time/restart", pending);
  pending_ = static_cast<Edge>(pending);
}

} // namespace emi
