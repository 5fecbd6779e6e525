#pragma once

#include "bath_solver.h"
#include "body_solver.h"

namespace emi {

/// x += constant[body], for each body.
template <typename Constants, typename T>
void add_constants(const System &system, const Constants &constant, Vector<T> &x) {
  system.layout.for_batches([&](std::size_t k) {
    const Batch &batch = system.layout.batches[k];
    T lanes[batch_width] = {};
    for (std::size_t lane = 0; lane < batch.cells.size(); ++lane)
      lanes[lane] = static_cast<T>(constant[batch.cells[lane]]);
    T *data = &x.cells[batch.offset];
    if (batch.width == 1)
      for (std::size_t i = 0; i < batch.rows; ++i)
        data[i] += lanes[0];
    else
      for (std::size_t i = 0; i < batch.rows; ++i)
#pragma omp simd
        for (std::size_t lane = 0; lane < batch_width; ++lane)
          data[i * batch_width + lane] += lanes[lane];
  });
  for (const Batch &ghost : system.layout.ghosts)
    for (std::size_t i = 0; i < ghost.rows; ++i)
      x.cells[ghost.offset + i] += static_cast<T>(constant[ghost.cells[0]]);
  const std::vector<Bath::Pocket> &pockets = system.tissue.bath->pockets;
  for_tasks(pockets.size(), [&](std::size_t k) {
    add_to_pocket(pockets[k], constant[system.tissue.cells.size() + k], x.bath.data());
  });
}

/// The problem restricted to one constant for each body: Zᵀ A Z, where Z holds the bodies'
/// indicator vectors. Solving it makes the current into each body sum to zero.
class CoarseSpace {
public:
  explicit CoarseSpace(System &system);

  void prepare(const StepProblem &problem);

  /// The constants that balance r. Takes their effect out of r.
  BodyValues balance(Vector<float> &r);
  /// This rank's part of Zᵀ r.
  BodyValues body_sums(const Vector<float> &r) const;
  /// The constants that balance r - A z, given Zᵀ r. Unless `with_bath`, z counts as 0 in the bath.
  BodyValues constants(BodyValues sums, const Vector<float> &z, bool with_bath);
  /// Sets the system's current to -weight · (the jump of these constants + z's value inside).
  void drive_bath(const BodyValues &constant, const Vector<float> &z);

private:
  void subtract_column_sums(const Vector<float> &z, BodyValues &sums) const;

  System &system_;
  std::span<const double> weight_;
  std::unique_ptr<BodySolver> solver_;
  /// Of each shape, if they are not symmetric; otherwise they would be zero.
  std::vector<std::vector<double>> column_sums_;
};

} // namespace emi
