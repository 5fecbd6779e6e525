#pragma once

#include "level_samples.h"

#include <emi/base/log.h>
#include <emi/geometry/topology.h>

namespace emi::builders {

/// One cell of Geometry/Level set, as the user gave it.
struct LevelShape {
  Tag number = 0;
  Value source; ///< Its expression or file.
  LevelFunction function;
  /// Of a surface file only.
  std::optional<BoundingBox> box;
  double area = 0;
};

/// Both take the Level set section.
void declare_level_shapes(Schema &level_set);
/// By ascending number.
std::vector<LevelShape> read_level_shapes(const Section &level_set, const BackgroundGrid &grid,
                                          Log &log);

} // namespace emi::builders
