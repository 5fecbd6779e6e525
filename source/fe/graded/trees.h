#pragma once

#include "fitted/fixed_faces.h"
#include "forest.h"

#include <emi/geometry/lattice_plan.h>

namespace emi {

/// Names a point of the forest alike from every tree that it lies in.
using NodeKey = std::array<Index, 7>;

/// What a forest grows from. Each element of a mesh is a tree. A grid of voxels lies in the low
/// corner of a single tree, and quadrants are clipped to it: so the bath can be coarse up to the
/// walls, whatever the number of voxels.
class Trees {
public:
  /// All ranks pass the same. A mesh must be of quadrilaterals or hexahedra.
  using Source = std::variant<TaggedMesh, VoxelGrid, LatticePlan>;
  Trees(const Communicator &ranks, Source source, const Medium &medium, Log &log);

  const Communicator &ranks() const { return ranks_; }
  double diameter() const;
  const TaggedMesh &mesh() const { return mesh_; }
  int dimension() const { return mesh_.dimension(); }
  unsigned corners() const { return 1U << dimension(); }
  bool is_grid() const { return grid_.has_value(); }
  /// That of the geometry's own voxels or elements.
  int base_level() const { return base_level_; }

  /// Without the leaves that lie outside a grid.
  Leaves grow(const Splits &splits) const;

  /// no_index for a quadrant above the base level that holds a part of a cell.
  Index domain(const Quadrant &quadrant) const;
  /// Clipped, as is the middle, which can thus coincide with the high end.
  TreePoint corner(const Quadrant &quadrant, unsigned number) const;
  TreePoint middle(const Quadrant &quadrant) const;

  NodeKey key(Index tree, const TreePoint &point) const;
  /// The same among the trees of one cell, and alike in that cell's translated copies.
  NodeKey key_in_cell(Index tree, const TreePoint &point) const;
  Point position(Index tree, const TreePoint &point) const;
  /// A field of whole numbers holds labels, of which the largest is taken.
  double field_value(std::size_t field, Index tree, const TreePoint &point) const;

  enum class Wall : std::uint8_t { none, insulated, fixed };
  /// Whether a side lies on the geometry's boundary, and whether the bath is held there.
  Wall wall(const Quadrant &quadrant, unsigned side) const;
  std::vector<Tag> surface_tags(const Quadrant &quadrant, unsigned side) const;
  /// The number of a quadrant's side in side_corners().
  unsigned element_side(unsigned side) const;

private:
  void number_in_cells();
  void find_walls(const Medium &medium, Log &log);
  std::size_t bath_voxels(const VoxelBox &box) const;
  /// `nodes` numbers the corners of the point's tree.
  NodeKey key(std::span<const Index> nodes, const TreePoint &point) const;
  bool is_on_side_of_tree(const Quadrant &quadrant, unsigned side) const;
  /// Calls visit(node, weight) for each corner of the tree that has a share in the point.
  template <typename Visit>
  void for_shares(Index tree, const TreePoint &point, const Visit &visit) const;

  const Communicator &ranks_;
  std::optional<VoxelGrid> grid_; ///< That of a lattice has no voxels: its plan gives them.
  std::optional<LatticePlan> lattice_;
  TaggedMesh mesh_;
  std::vector<Index> corners_in_cell_; ///< Those of the mesh, as their own domain numbers them.
  FaceTags tags_;
  int base_level_ = 0;
  TreePoint extent_{tree_length, tree_length, tree_length};
  std::vector<Wall> walls_; ///< Of each element's sides.
  std::vector<bool> is_label_;
  std::unique_ptr<Forest> forest_;
};

} // namespace emi
