#pragma once

#include "trees.h"

#include <emi/fe/graded_mesh.h>

namespace emi {

/// Whether a point lies in a quadrant, or on its boundary.
bool holds(const Trees &trees, const Quadrant &quadrant, const Point &point);

/// The forest that the Grading section describes. Each cell, and each element that touches one, is
/// at the base level or finer.
Splits grade(const Trees &trees, const GradingSettings &settings);

/// Grows a forest in which, also, the leaves at each face and crease of an interface are as fine as
/// it is.
/// Throws an InputError at `place` if memory could not hold it.
Leaves grow_matched(const Trees &trees, Splits splits, const Place &place);

} // namespace emi
