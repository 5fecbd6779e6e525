#pragma once

#include <emi/base/log.h>
#include <emi/coupling/statistics.h>
#include <emi/input/parameters.h>
#include <emi/tissue/tissue.h>

namespace emi {

class Archive;

struct CouplingSettings {
  enum class Kind { accelerated, fixed_iterations, monolithic };
  Kind kind = Kind::accelerated;
  /// The error allowed in v is tolerance + relative_tolerance · StepProblem::largest_change, in mV.
  double tolerance = 1e-3, relative_tolerance = 0;
  int outer_iterations = 2, inner_iterations = 2;
  /// Fixed iterations take the tolerance as the bath's relative residual, if it is below this.
  static constexpr double loosest_fixed_residual = 1e-5;
  /// Whether the monolithic solve may factorise the whole matrix, where that fits.
  bool may_factorise_all = true;
  /// A cell whose factor would have more entries than this gets multigrid.
  double largest_cell_factor = 1e7;
};

void declare_coupling(Schema &root);
CouplingSettings read_coupling(const Section &root);
/// Warns of the keys that the chosen coupling does not use.
void review_coupling(const Section &root, bool has_discs, Log &log);

/// The linear problem of one step: K u + Jᵀ (weight · J u - drive) = sources, where J u is the
/// jump at the interface's points, and the bracket is the current through each.
struct StepProblem {
  double time = 0; ///< At the step's end; successive solutions are extrapolated in it.
  /// Whether the data jumped, so that earlier solutions say nothing of this one.
  bool restart = false;
  double largest_change = 0; ///< Of v in this step, as far as it is foreseen.
  std::span<const double> weight, drive;
  /// Weights near the true ones that seldom change, for which factors are computed and cached
  /// under `typical_key`. If empty, the true weights serve, and must not change under one key.
  std::function<double(std::size_t point)> typical_weight;
  std::int64_t typical_key = 0;
  std::span<const Source> sources;
  std::span<const double> fixed_values; ///< For Bath::fixed; empty for zeros.
};

/// Solves each step's linear problem, and keeps the potentials.
class Coupling {
public:
  virtual ~Coupling() = default;

  /// Starts from u_e = 0 and a constant in each cell.
  virtual void start(double time, std::span<const double> cell_potentials) = 0;
  /// Gives the jump at each interface point. Throws a NumericalError if it does not converge.
  /// Unless accept() follows, the next solve replaces this one.
  virtual void solve(const StepProblem &problem, std::span<double> jump) = 0;
  virtual void accept() = 0;

  /// The last solution, at one or at all of the tissue's unknowns.
  virtual double potential(Index unknown) const = 0;
  virtual void potentials(std::span<double> u) const = 0;

  /// Saves or loads the potentials and, `with_history`, all else that the next solve depends on.
  virtual void transfer(Archive &archive, bool with_history) = 0;
};

/// Cells of one shape share a factor only if they have the same `cell_class`; empty means that all
/// have. The tissue and the statistics must outlive the result.
std::unique_ptr<Coupling> make_coupling(const Tissue &tissue, const CouplingSettings &settings,
                                        std::span<const std::uint64_t> cell_class,
                                        Statistics &statistics, Log &log);

} // namespace emi
