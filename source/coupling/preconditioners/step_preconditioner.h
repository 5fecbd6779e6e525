#pragma once

#include "body_solver.h"

namespace emi {

/// An approximate inverse of a step's whole operator.
class StepPreconditioner {
public:
  virtual ~StepPreconditioner() = default;

  virtual void prepare(const StepProblem &problem) = 0;
  /// Before the first iteration: a constant to add to each body, whose effect it takes out of r.
  /// Empty for none.
  virtual BodyValues balance(Vector<float> & /*r*/) { return {}; }
  /// Until the next prepare(), be symmetric even if that costs iterations: CG then cannot stall.
  /// Returns whether that is a change.
  virtual bool keep_symmetric() { return false; }
  virtual void apply(const Vector<float> &r, Vector<float> &z) = 0;
};

/// Cells, bath, cells again, and one constant for each body.
std::unique_ptr<StepPreconditioner> make_block_ldu(System &system);

/// A factorisation or a multigrid cycle of the assembled matrix.
std::unique_ptr<StepPreconditioner> make_monolithic(System &system, bool may_factorise, Log &log);

} // namespace emi
