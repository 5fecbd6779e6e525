#pragma once

// When a pair of blocks may sit out a step. From its last real step, its current is continued as
// I + G (v - v0) + R t, where G is dI/dv at fixed states and R the drift that the states added over
// that step. The next real step shows what this missed, which grows as t². So the charge missed
// grows as t³, and the cube root of its share of the tolerance scales the next horizon, as it would
// a step of second order. That looks back; what is new shows first in v, which must keep to its own
// line.

#include "kernels/single_stepper.h"
#include "kernels/substeps.h"

namespace emi::membrane {

/// What a tolerance in v allows a forecast.
struct Leeway {
  /// The shares were chosen so that a beat's errors are a few per cent of the time step's own. If
  /// the current may jump unseen, v may move by no more than the tolerance, and the states by as
  /// little.
  Leeway(double tolerance, double longest_substep, bool has_hidden_switch)
      : charge(static_cast<float>(0.1 * tolerance)), stray(static_cast<float>(1.5 * tolerance)),
        extent(static_cast<float>(has_hidden_switch
                                      ? tolerance / allowed_potential_change
                                      : 0.7 * std::cbrt(std::min(tolerance / 0.003, 1.0)))),
        longest(static_cast<float>(longest_substep)) {}

  /// Whether v may be off a line by so much for so long, unknown to the states.
  bool allows(Floats deviation, float time) const {
    return all(simd::abs(deviation) * std::max(time, 0.1F) <= stray);
  }

  float charge;  ///< nC/cm², which is mV at 1 µF/cm².
  float stray;   ///< mV ms
  float extent;  ///< As Substeps::extent().
  float longest; ///< ms
};

struct Forecast {
  Floats v, speed, current, slope, drift;

  Floats stray(float time, Floats present_v) const { return present_v - v - time * speed; }
  Floats current_at(float time, Floats present_v) const {
    return current + slope * (present_v - v) + time * drift;
  }

  /// The forecast after a real step of length `span`, which ended at this v and current.
  Forecast next(float span, Floats new_v, const SingleCurrent &now) const {
    const Floats rise = new_v - v, by_states = now.value - current - (slope + now.slope) / 2 * rise;
    return {new_v, rise * (1 / span), now.value, now.slope, by_states * (1 / span)};
  }

  /// For how long next() will hold. `pace` is that step's extent for each ms.
  float horizon(float span, Floats new_v, Floats new_current, float pace,
                const Leeway &leeway) const {
    constexpr float largest_growth = 3;
    const Floats missed = simd::abs(new_current - current_at(span, new_v)) * span;
    if (!is_finite(missed))
      return 0;
    const float growth =
        std::min(std::cbrt(leeway.charge / (largest(missed) + 1e-20F)), largest_growth);
    return std::min({growth * span, leeway.extent / (pace + 1e-20F), leeway.longest});
  }
};

} // namespace emi::membrane
