#pragma once

#include "factor_cache.h"
#include "system.h"

#include <emi/linear/preconditioner.h>

#include <map>

namespace emi {

/// What the block LDU needs where a disc conducts far better than the cells beside it, as under a
/// very short step. The block LDU holds each disc's far side still. It then hardly moves both sides
/// together, and on a disc's rim the cells no longer follow the bath, as its Neumann problem
/// assumes.
class StiffDiscs {
public:
  explicit StiffDiscs(const System &system);
  ~StiffDiscs();

  /// Returns whether this step has such a disc. Only then may the other two be called.
  bool prepare(const StepProblem &problem);
  /// A cycle for the bath's Robin problem.
  void solve_bath(std::span<const float> r, std::span<float> z);
  /// Adds a cycle on the potentials that have no jump anywhere. It leaves each cell's currents in
  /// balance.
  void move_together(const Vector<float> &r, Vector<float> &z);

private:
  class GluedSpace;

  const System &system_;
  bool is_possible_;
  std::map<std::int64_t, bool> is_stiff_; ///< By StepProblem::typical_key.
  std::unique_ptr<GluedSpace> glued_;
  FactorCache<std::unique_ptr<Preconditioner>> cache_;
  Preconditioner *robin_ = nullptr;
};

} // namespace emi
