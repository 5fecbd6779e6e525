#pragma once

#include <emi/geometry/geometry.h>

#include <memory>

namespace emi {

/// The voxels from `low` up to, not including, `high`.
struct VoxelBox {
  std::array<std::size_t, 3> low{}, high{};

  bool empty() const { return low[0] >= high[0] || low[1] >= high[1] || low[2] >= high[2]; }
};

/// A lattice of any size, of which only the parts that are asked for get built.
class LatticePlan {
public:
  /// Takes the Geometry section.
  LatticePlan(const Section &geometry, Log &log);

  std::array<std::size_t, 3> cells{}, voxels{}; ///< Along each axis.
  Point spacing{};

  VoxelBox box_of(Index cell) const;
  /// As VoxelGrid::at().
  Index at(std::size_t i, std::size_t j, std::size_t k) const;
  std::size_t bath_voxels(const VoxelBox &box) const;
  /// It lists all cells, also those outside the box.
  VoxelGrid build(const VoxelBox &box) const;

private:
  struct Layers;
  std::shared_ptr<const Layers> layers_;
};

/// Takes the file's top level; empty if its geometry is no lattice.
std::optional<LatticePlan> plan_lattice(const Section &root, Log &log);

} // namespace emi
