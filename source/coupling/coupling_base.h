#pragma once

#include "system.h"

namespace emi {

/// What all couplings share: the system, and the potentials in double precision.
class CouplingBase : public Coupling {
public:
  CouplingBase(const Tissue &tissue, Layout layout, const CouplingSettings &settings,
               Statistics &statistics);

  void start(double time, std::span<const double> cell_potentials) override;
  double potential(Index unknown) const override;
  void potentials(std::span<double> u) const override;
  void transfer(Archive &archive, bool with_history) override;

protected:
  /// Whether a problem and its result have the tissue's sizes. For assertions.
  bool fits(const StepProblem &problem, std::span<const double> jump) const;
  void set_fixed_values(const StepProblem &problem);
  /// Gives u_e mean zero wherever nothing fixes it, and hands out the jumps.
  void finish(std::span<double> jump);

  CouplingSettings settings_;
  System system_;
  Vector<double> u_;
  Vector<float> residual_;
};

std::unique_ptr<Coupling> make_fixed_iterations(const Tissue &tissue,
                                                const CouplingSettings &settings,
                                                std::span<const std::uint64_t> cell_class,
                                                Statistics &statistics, Log &log);

/// Accelerated or monolithic: they differ in their preconditioner.
std::unique_ptr<Coupling> make_krylov_coupling(const Tissue &tissue,
                                               const CouplingSettings &settings,
                                               std::span<const std::uint64_t> cell_class,
                                               Statistics &statistics, Log &log);

} // namespace emi
