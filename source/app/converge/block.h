#pragma once

#include "case_values.h"

namespace emi::converge {

/// A box of the cells of a lattice or of bricks. Both number their cells from 1, x fastest.
struct Block {
  using Counts = std::array<Tag, 3>;

  /// All of the tissue, if it is of such a kind.
  static std::optional<Block> whole_of(const Case &given);

  /// The largest block of at most this many cells and `most_work` that lies around a cell. It is
  /// twice as many cells long as wide, where the tissue allows, and has at least one.
  Block around(Tag cell, double most_cells, double most_work) const;

  double cell_count() const { return static_cast<double>(size[0] * size[1] * size[2]); }
  /// Of a step of the full model, in unknowns of finite differences.
  double work() const;
  /// The tissue's number for each of its cells in turn. They ascend.
  std::vector<Tag> whole_numbers() const;
  /// The same as an expression in `variable`, the number in the block.
  std::string whole_number(const std::string &variable) const;
  /// Its box's lowest corner, with its cells where they are in the tissue.
  Point origin() const;
  /// Whether a point lies beyond none of the faces at which it was cut out.
  bool holds(const Point &point) const;

  std::string section; ///< "Geometry/Lattice" or "Geometry/Bricks"
  Counts whole{}, first{}, size{};
  Point whole_origin{}, margin{}, pitch{}; ///< µm
  double work_density = 0;                 ///< For each µm³.
};

/// The same work for a case with any geometry. It may have to build that.
double work_of_full_step(const Case &given);

} // namespace emi::converge
