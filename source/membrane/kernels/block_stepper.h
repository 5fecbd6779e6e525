#pragma once

#include "routine.h"

namespace emi::membrane {

struct StepControl {
  bool is_adaptive = true;
  double longest_substep = 0; ///< ms
  /// Scales what an adaptive substep may change.
  double fineness = 1;
};

struct Current {
  Vec value, slope;
};

/// A patch as it was just before a substep that failed.
struct Mishap {
  double time = 0, v = 0;
  /// Of the substep; 0 if it is the ionic current that failed.
  double step = 0;
  double potential_rate = 0;
  std::vector<double> states; ///< After the potential.
};

/// One thread's means of stepping SIMD blocks of patches. A block's substeps depend on nothing but
/// its own states and inputs. `from` and `to` are its states less the potential, and may be equal.
class BlockStepper {
public:
  BlockStepper(const Routine &advance, const Routine &current, std::size_t states,
               const StepControl &control);

  void enter_block(const Vec *varying_parameters);

  Current current(const Vec *states, double time, Vec v);
  /// Advances the states while the potential moves linearly. Returns Substeps::extent().
  double follow(const Vec *from, Vec *to, double time, double step, Vec v_begin, Vec v_end);
  /// Advances the states and the potential, which it returns.
  Vec isolate(Vec *states, double time, double step, Vec v, Vec stimulus, Vec capacitance);

  /// For each lane, its first mishap since this was last cleared. Empty while there is none.
  std::map<unsigned, Mishap> mishaps;

private:
  /// Notes the lanes of `outcome` that are not finite, unless they were beyond help before.
  void note(Vec outcome, const Vec *states, double time, double step, Vec v, Vec potential_rate);
  template <typename Potential>
  Vec fixed_substeps(const Vec *from, Vec *to, double time, double step, const Potential &potential,
                     bool is_replay = false);
  /// One second-order substep into `trial`. Returns its change over the change allowed, squared.
  Vec attempt(const Vec *from, Vec *trial, double time, double step, Vec v_begin, Vec v_end);
  Vec *spare(const Vec *in_use);

  const Routine &advance_, &current_;
  std::size_t states_;
  StepControl control_;
  std::vector<Vec> advance_slots_, current_slots_, trials_;
};

} // namespace emi::membrane
