#pragma once

#include "factor_cache.h"
#include "hybrid_system.h"
#include "islands.h"

namespace emi::network {

/// The inverse of a network in which stars stand for the domains. It takes a residual r as
/// t = scale · fold(r).
class StarPreconditioner {
public:
  StarPreconditioner(HybridSystem &system, const Islands &islands, Statistics &statistics);

  void prepare(const StepProblem &problem);
  /// For each slot, one over the sum of its legs; or 0 if it is fixed.
  const float *scale() const { return scale_.data(); }

  /// The conductance to the ground at each of the islands' anchors.
  std::span<const double> leaks() const { return leaks_; }

  /// Sums the ranks' parts of some currents, and passes those at inner ports on to the faces too.
  void fold(float *r) const;

  /// The first half of M⁻¹ r, which leaves its local part in z. Returns r · M⁻¹ r.
  double solve_centres(float *t, float *z);
  /// The second half: p = M⁻¹ r + beta · p.
  void set_direction(float *z, float beta, float *p);

private:
  HybridSystem &system_;
  const Islands &islands_;
  Statistics &statistics_;
  Buffer<float> scale_, currents_, potentials_;
  std::vector<double> leaks_;
  std::optional<std::int64_t> key_;
  std::unique_ptr<Preconditioner> bath_cycle_; ///< Of the tiles' centres alone, for any weights.
  FactorCache<std::unique_ptr<Preconditioner>> cache_;
  Preconditioner *centres_ = nullptr;
};

} // namespace emi::network
