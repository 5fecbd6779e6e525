#pragma once

#include "fe/box_meshes.h"
#include "fe/manufactured.h"

#include <emi/coupling/coupling.h>

namespace emi::test {

using Potential = std::function<double(Index domain, const Point &)>;

/// A coupling with its tissue's problem, whose vectors a test fills in.
struct StepSolver {
  explicit StepSolver(Discretised &made, const CouplingSettings &settings = {.tolerance = 1e-8});

  /// Fills in `u` and `jump`.
  void step(double time);
  /// At a point, in whichever cell or in the bath; nothing if it is not there.
  std::optional<double> potential(Index domain, const Point &point) const;
  /// In L² over the unit box, or over its image under `place`.
  double error(const std::function<Index(const Point &)> &domain_at, const Potential &exact,
               const std::function<Point(const Point &)> &place = {}) const;

  const Tissue &tissue;
  std::vector<double> weight, drive, jump, fixed_values, u;
  std::vector<Source> sources;
  std::unique_ptr<Statistics> statistics = std::make_unique<Statistics>();
  std::unique_ptr<Coupling> coupling;
};

/// The manufactured solution on two cells that share a disc, in a distorted mesh of the unit box
/// with n elements across.
class CellPair {
public:
  struct Shape {
    ElementType type;
    int n;
    double bend = 0; ///< Of the whole box, whose mesh is then of second order.
  };
  CellPair(const Shape &shape, const Conductivity &tensor, std::vector<std::string> settings = {});

  Discretised &made() { return made_; }

  /// One step from zero, with these weights for each unit of area.
  StepSolver solve(double membrane_weight, double disc_weight,
                   const CouplingSettings &settings = {.tolerance = 1e-8});
  /// Both in L². The current is the one that is drawn.
  double potential_error(const StepSolver &solved) const;
  double current_error(const StepSolver &solved) const;

private:
  Index domain_at(const Point &p) const;
  Point bent(Point p, double sign) const;
  TaggedMesh mesh() const;

  Shape shape_;
  Manufactured exact_;
  Discretised made_;
};

std::string plural_name(ElementType type);

} // namespace emi::test
