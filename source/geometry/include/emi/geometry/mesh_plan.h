#pragma once

#include <emi/geometry/geometry.h>
#include <emi/geometry/topology.h>

#include <memory>

namespace emi {

namespace tiles {
class Layout;
}

/// The mesh of a generated tissue, of which only the parts that are asked for get built. A part is
/// one whole cell, or the bath in one box: a tile. Several threads may use a plan at once.
class MeshPlan {
public:
  /// With hexahedra, each voxel is one.
  MeshPlan(std::shared_ptr<const tiles::Layout> layout, ElementType type, Place place)
      : layout_(std::move(layout)), type_(type), place_(std::move(place)) {}

  /// The tag of a face on the boundary of the whole tissue.
  static constexpr Tag outside = -1;

  /// A tile is about one cell's size at first. Here it is the whole multiple of that along each
  /// axis which is nearest to `size`, in µm. The elements stay the same.
  MeshPlan with_tiles(const Point &size) const;

  ElementType type() const { return type_; }
  BoundingBox box() const;
  /// Part k is cell k, whose number is k + 1. The tiles follow the cells, with x fastest.
  std::size_t cells() const;
  std::size_t parts() const;
  /// For a point in the box, or else the nearest one there.
  std::size_t part_at(const Point &point) const;

  struct CellSize {
    BoundingBox box;
    double volume = 0;
    Point centroid{};
  };
  /// Without meshing it.
  CellSize measure(std::size_t cell) const;

  /// Its domains are those of the whole, but it lists no cell numbers. Each face on its boundary is
  /// tagged with the part across it, which has that face with exactly the same corners. A tile may
  /// be empty, or in several pieces.
  TaggedMesh part(std::size_t k) const;
  /// The elements of all parts, with no tagged faces.
  TaggedMesh whole() const;

private:
  std::size_t tiles_along(int axis) const;
  std::size_t part_of(std::size_t layouts_part) const;

  std::shared_ptr<const tiles::Layout> layout_;
  ElementType type_;
  Place place_;
  std::array<std::size_t, 3> group_{1, 1, 1}; ///< The layout's tiles in each of these.
};

/// Whether the geometry is a lattice, or other tissue that is made from keys alone.
bool is_generated(const Section &root);

/// Takes the file's top level. Empty unless its geometry is generated, as voxels or as unrefined
/// tetrahedra.
std::optional<MeshPlan> plan_generated_mesh(const Section &root, Log &log);

} // namespace emi
