#pragma once

#include "bath_solver.h"

#include <emi/linear/direct_solver.h>

namespace emi {

/// x += one constant for each body.
template <typename T>
void add_constants(const System &system, std::span<const double> constant, Vector<T> &x) {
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
/// indicator vectors. Solving it makes the current into each body sum to zero. Every rank
/// solves all of it.
class CoarseSpace {
public:
  explicit CoarseSpace(System &system);

  void prepare(std::span<const double> weight);

  /// The constants that balance r. Takes their effect out of r.
  std::vector<double> balance(Vector<float> &r);
  /// This rank's part of Zᵀ r.
  std::vector<double> body_sums(const Vector<float> &r) const;
  /// The constants that balance r - A z, given Zᵀ r. Unless `with_bath`, z counts as 0 in the bath.
  std::vector<double> constants(std::vector<double> sums, const Vector<float> &z, bool with_bath);
  /// Sets the system's current to -weight · (the jump of these constants + z's value inside).
  void drive_bath(std::span<const double> constant, const Vector<float> &z);

private:
  void subtract_column_sums(const Vector<float> &z, std::vector<double> &sums) const;

  System &system_;
  std::span<const double> weight_;
  std::vector<double> link_weight_;
  std::unique_ptr<DirectSolver> solver_;
  /// Of each shape, if they are not symmetric; otherwise they would be zero.
  std::vector<std::vector<double>> column_sums_;
};

} // namespace emi
