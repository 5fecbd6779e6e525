#pragma once

#include <emi/geometry/geometry.h>
#include <emi/stepping/simulation.h>

#include <string>
#include <vector>

namespace emi::test {

using Settings = std::vector<std::string>;

Settings operator+(Settings a, const Settings &b);

/// Cells of 16 x 8 x 8 µm with whole-face discs, on a 4 µm grid: 45 unknowns each.
Settings small_strand(int cells);

/// A simulation by finite differences, from settings as --set takes them.
struct SmallCase {
  explicit SmallCase(const Settings &settings, const VoxelGrid *voxels = nullptr);

  /// To `time`, or to the end.
  void run(double time = 1e300);
  double mean_v(Index cell = 0) const;
  double area(Index cell = 0) const;
  std::vector<double> potentials() const;

  Log log;
  Parameters parameters;
  Tissue tissue;
  Simulation simulation;
};

double largest_difference(const std::vector<double> &a, const std::vector<double> &b);

} // namespace emi::test
