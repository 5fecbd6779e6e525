#include <emi/experiment/time_course.h>

#include "signal_search.h"

#include <cassert>
#include <cmath>
#include <map>
#include <numbers>

namespace emi {
namespace {

/// Values are taken this far inside a step, to be on the right side of an edge at its end.
double margin(double begin, double end) {
  return std::min(2 * time_slack(begin), (end - begin) / 4);
}

/// Adds Gauss's two points for a part of a step of this length, in a pulse that began at `start`.
void add_gauss_points(std::vector<Pulses::Sample> &rule, Interval part, double start, double step) {
  for (const double side : {-1, 1}) {
    const double time = std::lerp(part.low, part.high, 0.5 + side * std::numbers::inv_sqrt3 / 2);
    rule.push_back({time, time - start, part.width() / step / 2});
  }
}

} // namespace

void TimeCourse::set_formula(const std::string &text, const std::vector<std::string> &variables,
                             std::size_t points,
                             const std::function<void(std::size_t, double *)> &set_variables) {
  const TimeExpression &formula = formula_.emplace(text, variables);
  if (formula.coefficient_count() == 0)
    return;

  // Points are alike if they agree in the coefficients that set the timing, and in the signs of
  // the others. The one with the largest coefficients stands for them.
  struct Group {
    std::vector<Index> points;
    std::vector<double> coefficients;
    double size = -1;
  };
  std::map<std::vector<double>, Group> groups;
  std::vector<double> values(variables.size()), key(formula.coefficient_count());
  for (std::size_t point = 0; point < points; ++point) {
    set_variables(point, values.data());
    std::vector<double> coefficients = formula.coefficients(values);
    double size = 0;
    for (std::size_t k = 0; k < key.size(); ++k) {
      const double value = coefficients[k];
      key[k] = formula.is_timing(k) || value == 0 ? value : std::copysign(1.0, value);
      size += std::abs(value);
    }
    Group &group = groups[key];
    group.points.push_back(static_cast<Index>(point));
    if (size > group.size) {
      group.size = size;
      group.coefficients = std::move(coefficients);
    }
  }
  places_.clear();
  place_of_.resize(groups.size() > 1 ? points : 0);
  for (auto &[_, group] : groups) {
    if (!place_of_.empty())
      for (const Index point : group.points)
        place_of_[point] = static_cast<Index>(places_.size());
    places_.push_back({std::move(group.coefficients)});
  }
}

/// `pulse_edge` is the next edge of the pulses, and one of them is on until then.
double TimeCourse::next_edge(const Place &place, double after, double until,
                             double pulse_edge) const {
  constexpr double look_ahead = 16; // ms; so that one search serves many steps.
  const double from = after + time_slack(after), latest = until + time_slack(until);
  const double last = std::isinf(pulse_edge) ? pulse_edge : pulse_edge - time_slack(pulse_edge);
  if (from >= last)
    return pulse_edge;
  if (from < place.quiet_from || from >= place.quiet_until ||
      (!place.ends_in_edge && place.quiet_until < std::min(latest, last))) {
    const double start = pulses.pulse_at(after).low, to = std::min(last, latest + look_ahead);
    const std::optional<double> edge = first_edge(
        [&](double begin, double end) {
          return formula_->over(place.coefficients, start, begin, end);
        },
        from, to);
    place.quiet_from = from;
    place.quiet_until = edge.value_or(to);
    place.ends_in_edge = edge.has_value();
  }
  return place.ends_in_edge && place.quiet_until <= latest ? place.quiet_until : pulse_edge;
}

double TimeCourse::next_edge(double after, double until) const {
  const double pulse_edge = pulses.next_edge(after);
  double next = pulse_edge;
  if (formula_can_jump() && pulses.at(after).weight > 0)
    for (const Place &place : places_)
      next = std::min(next, next_edge(place, after, until, pulse_edge));
  return next;
}

bool TimeCourse::has_edge_inside(const Place &place, double begin, double end) const {
  double next = pulses.next_edge(begin);
  if (formula_can_jump() && pulses.at(begin).weight > 0)
    next = next_edge(place, begin, end, next);
  return next < end - time_slack(end);
}

bool TimeCourse::is_nearly_linear(double begin, double end, double share) const {
  if (!varies() || pulses.at(begin).weight == 0)
    return true;
  const Interval pulse = pulses.pulse_at(begin);
  const double inside = margin(begin, end);
  // A travelling wave has as many places as points. Some of them serve, at a small part of a
  // step's cost; and if each cell has its own timing, that is as a rule all of them.
  const std::size_t most = std::max<std::size_t>(64, place_of_.size() / 32);
  const std::size_t count = std::min(places_.size(), most);
  for (std::size_t k = 0; k < count; ++k) {
    const Place &place = places_[k * (places_.size() - 1) / std::max<std::size_t>(count - 1, 1)];
    if (has_edge_inside(place, begin, end))
      continue;
    const auto formula = [&](double from, double to) {
      return formula_ ? formula_->over(place.coefficients, pulse.low, from, to)
                      : Enclosure::constant(1);
    };
    const auto signal = [&](double from, double to) {
      return formula(from, to) * pulses.shape(from - pulse.low, to - pulse.low);
    };
    const double middle = (begin + end) / 2;
    const double known_size =
        pulses.has_waveform() ? pulses.waveform_peak() * std::abs(formula(middle, middle).value.low)
                              : 0;
    if (!stays_near_chord(signal, {begin + inside, end - inside},
                          {pulse.low + inside, pulse.high - inside}, share, known_size))
      return false;
  }
  return true;
}

std::vector<Pulses::Sample> TimeCourse::mean_rule(const Place &place, double begin,
                                                  double end) const {
  constexpr std::size_t most = 512; // A formula may switch without end, as a source of noise does.
  std::vector<Pulses::Sample> samples;
  for (double from = begin; from < end - time_slack(end);) {
    double to = pulses.next_edge(from);
    if (pulses.at(from).weight > 0) {
      if (formula_can_jump() && samples.size() < most)
        to = next_edge(place, from, end, to);
      add_gauss_points(samples, {from, std::min(to, end)}, pulses.pulse_at(from).low, end - begin);
    }
    assert(to > from);
    from = to;
  }
  return samples;
}

double TimeCourse::weight(double begin, double end, Sampling sampling) const {
  if (sampling == Sampling::start)
    return pulses.at(begin).weight;
  const double share = pulses.over(begin, end).weight;
  return sampling == Sampling::held ? std::round(share) : share;
}

std::vector<double> TimeCourse::values(double begin, double end, Sampling sampling,
                                       const AtAll &at_all, const AtOne &at_one) const {
  Pulses::Sample last = sampling == Sampling::start ? pulses.at(begin) : pulses.over(begin, end);
  last.weight = weight(begin, end, sampling);
  assert(last.weight > 0);
  // The last stretch of the step for which a pulse is on. If that is not all of it, see below.
  std::vector<Pulses::Sample> rule;
  if (const double start = last.time - last.since_start; sampling == Sampling::mean && varies()) {
    add_gauss_points(rule, {std::max(begin, start), last.time}, start, end - begin);
  } else {
    const double shift = (sampling == Sampling::start ? 1 : -1) * margin(begin, end);
    rule.push_back({last.time + shift, std::max(last.since_start + shift, 0.0), last.weight});
  }
  std::vector<double> result;
  for (const Pulses::Sample &sample : rule) {
    const std::vector<double> values = at_all(sample);
    const double factor = sample.weight * pulses.shape(sample.since_start);
    result.resize(values.size());
    for (std::size_t point = 0; point < values.size(); ++point)
      result[point] += factor * values[point];
  }
  if (!varies() || sampling == Sampling::start || sampling == Sampling::held ||
      next_edge(begin, end) >= end - time_slack(end))
    return result;

  std::vector<std::vector<Pulses::Sample>> cut(places_.size());
  for (std::size_t k = 0; k < places_.size(); ++k)
    if (has_edge_inside(places_[k], begin, end))
      cut[k] = mean_rule(places_[k], begin, end);
  for (std::size_t point = 0; point < result.size(); ++point)
    if (const auto &samples = cut[place_of_.empty() ? 0 : place_of_[point]]; !samples.empty()) {
      result[point] = 0;
      for (const Pulses::Sample &piece : samples)
        result[point] += piece.weight * pulses.shape(piece.since_start) * at_one(piece, point);
    }
  return result;
}

} // namespace emi
