#pragma once

#include <emi/base/log.h>
#include <emi/geometry/mesh.h>
#include <emi/input/parameters.h>

namespace emi {

/// A box of equal elements. Nodes are numbered x fastest, and an element has the number of its
/// lowest node. Bit a of a corner's number says whether it lies on the upper side along axis a.
struct BackgroundGrid {
  using Indices = std::array<int, 3>;

  int dimension = 3;
  Indices size{};            ///< In elements; 0 along z in 2D.
  Point origin{}, spacing{}; ///< µm. In 2D the spacing along z is the depth, 1.

  int corner_count() const { return 1 << dimension; }
  Index stride(int axis) const { return axis == 0 ? 1 : stride(axis - 1) * (size[axis - 1] + 1); }
  Index node_count() const { return stride(3); }

  Index node(const Indices &at) const { return at[0] + stride(1) * at[1] + stride(2) * at[2]; }
  Indices indices(Index node) const {
    return {static_cast<int>(node % stride(1)), static_cast<int>(node % stride(2) / stride(1)),
            static_cast<int>(node / stride(2))};
  }
  Index corner(Index element, int c) const {
    return element + node({c & 1, c >> 1 & 1, c >> 2 & 1});
  }
  bool has_element(const Indices &at) const {
    for (int axis = 0; axis < dimension; ++axis)
      if (at[axis] < 0 || at[axis] >= size[axis])
        return false;
    return true;
  }

  /// `offset` is in elements.
  Point position(Index node, const Point &offset = {}) const {
    const Indices at = indices(node);
    return {origin[0] + spacing[0] * (at[0] + offset[0]),
            origin[1] + spacing[1] * (at[1] + offset[1]),
            origin[2] + spacing[2] * (at[2] + offset[2])};
  }
  /// "(1, 2, 3) um", for a message.
  std::string text(const Point &position) const;
};

/// An element through which a cell's membrane runs.
struct CutElement {
  Index element = 0;
  /// The cell is where the multilinear function with these values at the corners is negative.
  std::array<double, 8> level{};
};

/// Cells as the grid sees them. Each is connected, resolved, and clear of the others.
struct LevelSets {
  struct Cell {
    Tag number = 0;
    std::vector<CutElement> cuts; ///< Ascending, and not empty.
    double true_area = 0;         ///< Of a surface file that lies in the box; else 0.
    Place place;
  };

  BackgroundGrid grid;
  std::vector<Cell> cells;   ///< By ascending number.
  std::vector<Index> domain; ///< Of each node, numbered as in TaggedMesh.
  Place place;
};

/// Both take the file's top level. build_geometry() refuses a level set, which has no mesh.
bool has_level_set(const Section &root);
LevelSets build_level_sets(const Section &root, Log &log);

} // namespace emi
