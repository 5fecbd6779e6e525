#pragma once

#include "block_stepper.h"

namespace emi::membrane {

struct SingleCurrent {
  Floats value, slope;
};

/// One thread's means of stepping two blocks at a time in single precision, by the automatic
/// scheme. It gives the states' changes, which keep their digits however small they are. Whatever
/// it cannot do soundly it refuses, and leaves to a BlockStepper. Its models do not hold the time.
class SingleStepper {
public:
  SingleStepper(const SingleRoutine &advance, const SingleRoutine &current, std::size_t states,
                const StepControl &control);

  void enter_blocks(const Vec *first_parameters, const Vec *second_parameters);

  /// Where the caller puts the states, before start().
  Floats *origin() { return origin_.data(); }
  /// From now on the changes since origin() are summed in `changes`.
  void start(Floats *changes, simd::Ahead ahead);
  /// Advances while the potential moves linearly. Returns Substeps::extent(), for `pace` likewise.
  std::optional<double> follow(double step, Floats v_begin, Floats v_end, double pace);
  /// At the states that have been reached.
  std::optional<SingleCurrent> current(Floats v);

private:
  /// Adds the last substep's changes to the sums. Fails if a state all but vanishes or changes
  /// sign.
  bool keep();

  const SingleRoutine &advance_, &current_;
  StepControl control_;
  SingleRoutine::Slots advance_slots_, current_slots_;
  std::vector<Floats> origin_, moved_, results_;
  const Floats *states_ = nullptr; ///< origin_ or moved_.
  Floats *changes_ = nullptr;
  simd::Ahead ahead_;
};

} // namespace emi::membrane
