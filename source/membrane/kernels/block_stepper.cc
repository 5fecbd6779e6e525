#include "block_stepper.h"

#include "substeps.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace emi::membrane {

namespace {

using simd::splat;

constexpr double allowed_potential_error = 2e-3; // mV, where the patch moves its own potential

/// The number of equal parts of `length` that are no longer than `longest`, to rounding.
double parts(double length, double longest) {
  return std::max(1.0, std::ceil(length / longest - 1e-9));
}

} // namespace

BlockStepper::BlockStepper(const Routine &advance, const Routine &current, std::size_t states,
                           const StepControl &control)
    : advance_(advance), current_(current), states_(states), control_(control),
      advance_slots_(advance.slots()), current_slots_(current.slots()), trials_(2 * (states + 1)) {}

void BlockStepper::enter_block(const Vec *varying_parameters) {
  advance_.enter_block(varying_parameters, advance_slots_.data());
  current_.enter_block(varying_parameters, current_slots_.data());
}

Vec *BlockStepper::spare(const Vec *in_use) {
  return in_use == trials_.data() ? &trials_[states_ + 1] : trials_.data();
}

void BlockStepper::note(Vec outcome, const Vec *states, double time, double step, Vec v,
                        Vec potential_rate) {
  for (unsigned lane = 0; lane < lanes; ++lane) {
    if (std::isfinite(outcome[lane]) || !std::isfinite(v[lane]) || mishaps.contains(lane))
      continue;
    Mishap mishap{time, v[lane], step, potential_rate[lane]};
    for (std::size_t k = 0; k < states_; ++k)
      mishap.states.push_back(states[k][lane]);
    if (std::ranges::all_of(mishap.states, [](double y) { return std::isfinite(y); }))
      mishaps[lane] = std::move(mishap);
  }
}

Current BlockStepper::current(const Vec *states, double time, Vec v) {
  current_slots_[input::potential] = v;
  current_slots_[input::time] = splat(time);
  Vec results[2];
  current_.run(states, current_slots_.data(), results);
  return {results[0], results[1]};
}

/// `potential` gives v from the fraction of the step that is done, and from the kernel's own v. A
/// step that fails is replayed with a check after each substep, which spares all others the cost.
template <typename Potential>
Vec BlockStepper::fixed_substeps(const Vec *from, Vec *to, double time, double step,
                                 const Potential &potential, bool is_replay) {
  const Vec *const first = from;
  const auto sum = [&](const Vec *values) {
    return std::accumulate(values, values + states_, values[states_]);
  };
  const double count = parts(step, control_.longest_substep);
  advance_slots_[input::step] = splat(step / count);
  Vec v{};
  for (std::size_t k = 0; k < static_cast<std::size_t>(count); ++k) {
    const double fraction = static_cast<double>(k) / count;
    advance_slots_[input::potential] = potential(fraction, v);
    advance_slots_[input::time] = splat(time + fraction * step);
    Vec *next = spare(from);
    advance_.run(from, advance_slots_.data(), next);
    if (const Vec before = advance_slots_[input::potential]; is_replay)
      note(sum(next), from, time + fraction * step, step / count, before,
           advance_slots_[input::potential_rate] + (next[states_] - before) * (count / step));
    from = next;
    v = next[states_];
  }
  if (!is_replay && !is_finite(sum(from)))
    return fixed_substeps(first, to, time, step, potential, true);
  std::copy_n(from, states_, to);
  return v;
}

Vec BlockStepper::attempt(const Vec *from, Vec *trial, double time, double step, Vec v_begin,
                          Vec v_end) {
  advance_slots_[input::potential] = 0.5 * (v_begin + v_end);
  advance_slots_[input::end_potential] = v_end;
  advance_slots_[input::potential_rate] = (v_end - v_begin) * (1 / step);
  advance_slots_[input::time] = splat(time + step / 2);
  advance_slots_[input::step] = splat(step);
  advance_.run(from, advance_slots_.data(), trial);
  return excess_of(trial[states_], v_end - v_begin, control_.fineness);
}

double BlockStepper::follow(const Vec *from, Vec *to, double time, double step, Vec v_begin,
                            Vec v_end) {
  if (states_ == 0)
    return 0;
  // No model means anything this far out, and the way there would take thousands of substeps.
  const Vec rise = simd::abs(v_end - v_begin) < 1e4 ? v_end - v_begin : splat(not_a_number);
  const Vec speed = rise * (1 / step);
  if (!control_.is_adaptive) {
    advance_slots_[input::potential_rate] = speed;
    advance_slots_[input::elastance] = Vec{};
    fixed_substeps(from, to, time, step, [&](double part, Vec) { return v_begin + part * rise; });
    return 0;
  }
  Substeps substeps(step, control_.longest_substep);
  while (!substeps.finished()) {
    const double done = substeps.done(), h = substeps.length();
    const Vec from_v = v_begin + done * speed;
    Vec *trial = spare(from);
    if (!substeps.judge(attempt(from, trial, time + done, h, from_v, from_v + h * speed)))
      continue;
    if (substeps.has_failed())
      note(substeps.failed(), from, time + done, h, from_v, speed);
    from = trial;
  }
  const Vec failed = substeps.failed();
  for (std::size_t k = 0; k < states_; ++k)
    to[k] = from[k] + failed;
  return substeps.extent();
}

Vec BlockStepper::isolate(Vec *states, double time, double step, Vec v, Vec stimulus,
                          Vec capacitance) {
  const Vec elastance = 1 / capacitance;
  if (!control_.is_adaptive) {
    advance_slots_[input::potential_rate] = Vec{};
    advance_slots_[input::stimulus] = stimulus;
    advance_slots_[input::elastance] = elastance;
    return fixed_substeps(states, states, time, step,
                          [&](double part, Vec own) { return part == 0 ? v : own; });
  }

  // An exponential predictor and corrector for v. The membrane's conductance is integrated exactly,
  // and the rest of dv/dt taken as linear in time: first with its last trend, then with the new.
  const double tolerance = allowed_potential_error * std::pow(control_.fineness, 3);
  const Vec *from = states;
  Current now = current(from, time, v);
  Vec trend{};
  Substeps substeps(step, control_.longest_substep);
  while (!substeps.finished()) {
    const double t = time + substeps.done(), h = substeps.length();
    const Vec stiffness = h * elastance * now.slope;
    const Vec z = stiffness > 1e-6 ? stiffness : splat(1e-6);
    const Vec phi1 = -simd::expm1(-z) / z, phi2 = (1 - phi1) / z;
    const Vec guess = v + h * (phi1 * elastance * (stimulus - now.value) + h * phi2 * trend);
    Vec *trial = spare(from);
    const Vec excess = attempt(from, trial, t, h, v, guess);
    const Current next = current(trial, t + h, guess);
    const Vec new_trend = (elastance * (now.value - next.value) + z / h * (guess - v)) / h;
    const Vec correction = h * h * phi2 * (new_trend - trend);
    // Without states, nothing limits how far a linear membrane may go in one substep.
    const Vec error = simd::abs(correction) / tolerance;
    if (substeps.judge(states_ == 0 ? error : error + excess)) {
      if (substeps.has_failed())
        note(substeps.failed(), from, t, h, v, elastance * (stimulus - now.value));
      from = trial;
      v = guess + correction;
      now = {next.value + next.slope * correction, next.slope};
      trend = new_trend;
    }
  }
  std::copy_n(from, states_, states);
  return v + substeps.failed();
}

} // namespace emi::membrane
