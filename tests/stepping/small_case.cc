#include "small_case.h"

#include <emi/fd/finite_differences.h>

#include <cmath>

namespace emi::test {
namespace {

const Schema &schema() {
  static const Schema root = [] {
    Schema made;
    declare_geometry(made);
    declare_medium(made);
    declare_finite_differences(made);
    declare_simulation(made);
    return made;
  }();
  return root;
}

Tissue discretise(const Section &root, const VoxelGrid *voxels, Log &log) {
  return discretise_finite_differences(voxels ? Geometry{*voxels} : build_geometry(root, log),
                                       read_medium(root, voxels == nullptr), root, log);
}

} // namespace

Settings operator+(Settings a, const Settings &b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

Settings small_strand(int cells) {
  return {"Geometry/Lattice/Cells=" + std::to_string(cells) + ",1,1",
          "Geometry/Lattice/Body=16,8,8", "Geometry/Lattice/Connector length=0,0,0",
          "Geometry/Lattice/Margin=8,8,4", "Geometry/Lattice/Spacing=4"};
}

SmallCase::SmallCase(const Settings &settings, const VoxelGrid *voxels)
    : parameters(Parameters::from_text(schema(), "", settings)),
      tissue(discretise(parameters.root(), voxels, log)),
      simulation(tissue, parameters.root(), log) {}

void SmallCase::run(double time) {
  while (!simulation.finished() && simulation.time() < time * (1 - 1e-12))
    simulation.step(time);
}

double SmallCase::area(Index cell) const {
  double sum = 0;
  for (std::size_t p = 0; p < tissue.interface.membrane_points; ++p)
    sum += tissue.interface.cell[p] == cell ? tissue.interface.area[p] : 0;
  return sum;
}

double SmallCase::mean_v(Index cell) const {
  double sum = 0;
  const std::span<const double> v = simulation.membrane_potential();
  for (std::size_t p = 0; p < v.size(); ++p)
    sum += tissue.interface.cell[p] == cell ? tissue.interface.area[p] * v[p] : 0;
  return sum / area(cell);
}

std::vector<double> SmallCase::potentials() const {
  std::vector<double> u(tissue.size());
  simulation.potentials(u);
  return u;
}

double largest_difference(const std::vector<double> &a, const std::vector<double> &b) {
  double largest = 0;
  for (std::size_t k = 0; k < a.size(); ++k)
    if (const double difference = std::abs(a[k] - b.at(k)); !(difference <= largest))
      largest = std::isnan(difference) ? INFINITY : difference;
  return largest;
}

} // namespace emi::test
