#pragma once

#include <emi/input/parameters.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// As a user would type it.
std::string point_text(const Point &p, int dimension);

/// Reads `coordinates`, which is all or part of `value`. `form` tells how to write that.
Point read_point(const Value &value, std::string_view coordinates, int dimension,
                 const std::string &form);

struct MembranePoint {
  Index index = 0, cell = 0; ///< The index is that on the rank which has the cell.
  Point position{};
};

/// Of equally near points, the first. Refuses, at `value`, a target well outside the geometry.
/// All ranks must call it.
MembranePoint nearest_membrane_point(const Value &value, const Tissue &tissue, const Point &target);
/// The same for a target that is known to be on the membrane.
MembranePoint nearest_membrane_point(const Tissue &tissue, const Point &target);

} // namespace emi
