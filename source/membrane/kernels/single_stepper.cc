#include "single_stepper.h"

#include "substeps.h"

namespace emi::membrane {

SingleStepper::SingleStepper(const SingleRoutine &advance, const SingleRoutine &current,
                             std::size_t states, const StepControl &control)
    : advance_(advance), current_(current), control_(control), advance_slots_(advance.slots()),
      current_slots_(current.slots()), origin_(states), moved_(states), results_(states + 1) {}

void SingleStepper::enter_blocks(const Vec *first_parameters, const Vec *second_parameters) {
  advance_.enter_blocks(first_parameters, second_parameters, advance_slots_);
  current_.enter_blocks(first_parameters, second_parameters, current_slots_);
}

void SingleStepper::start(Floats *changes, simd::Ahead ahead) {
  ahead_ = ahead;
  changes_ = changes;
  states_ = origin_.data();
}

bool SingleStepper::keep() {
  const bool is_first = states_ == origin_.data();
  const Floats *origin = origin_.data(), *last = results_.data();
  Floats *changes = changes_, *moved = moved_.data();
  simd::Words signs{};
  for (std::size_t k = 0, count = origin_.size(); k < count; ++k) {
    const Floats change = is_first ? last[k] : changes[k] + last[k];
    // What would be left of such a state is the rounding of its change, which may be negative.
    signs |= (simd::Words)origin[k] ^ (simd::Words)(origin[k] + 1.001F * change);
    moved[k] = origin[k] + change;
    changes[k] = change;
  }
  states_ = moved;
  return all(signs >= 0);
}

std::optional<double> SingleStepper::follow(double step, Floats v_begin, Floats v_end,
                                            double pace) {
  const Floats speed = (v_end - v_begin) * static_cast<float>(1 / step);
  Floats *inputs = advance_slots_.values.data();
  inputs[input::potential_rate] = speed;
  Substeps substeps(step, control_.longest_substep, pace);
  while (!substeps.finished()) {
    const auto done = static_cast<float>(substeps.done()),
               h = static_cast<float>(substeps.length());
    inputs[input::potential] = v_begin + (done + h / 2) * speed;
    inputs[input::end_potential] = v_begin + (done + h) * speed;
    inputs[input::step] = h - Floats{};
    if (!advance_.run(states_, advance_slots_, results_.data(), ahead_))
      return std::nullopt;
    const Floats excess = excess_of(results_.back(), h * speed, control_.fineness);
    if (!is_finite(excess))
      return std::nullopt;
    if (substeps.judge(simd::splat(largest(excess))) && (substeps.has_failed() || !keep()))
      return std::nullopt;
  }
  return substeps.extent();
}

std::optional<SingleCurrent> SingleStepper::current(Floats v) {
  current_slots_.values[input::potential] = v;
  Floats results[2];
  if (!current_.run(states_, current_slots_, results, ahead_) ||
      !is_finite(results[0] + results[1]))
    return std::nullopt;
  return SingleCurrent{results[0], results[1]};
}

} // namespace emi::membrane
