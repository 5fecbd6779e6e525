#pragma once

#include <emi/input/parameters.h>

namespace emi {

/// xx, yy, zz, xy, xz, yz, in the tissue's units (see conductivity_scale). Positive definite.
using Conductivity = std::array<double, 6>;

/// The product of the tensor and a vector.
inline Point conducted(const Conductivity &s, const Point &g) {
  return {s[0] * g[0] + s[3] * g[1] + s[4] * g[2], s[3] * g[0] + s[1] * g[1] + s[5] * g[2],
          s[4] * g[0] + s[5] * g[1] + s[2] * g[2]};
}

/// Which parts of the bath's boundary are held at Boundary/Potential.
struct FixedFaces {
  bool all = false;            ///< The whole enclosing surface.
  std::array<bool, 6> sides{}; ///< x-, x+, y-, y+, z-, z+ of the bounding box.
  std::vector<Tag> tags;       ///< Surface tags.
};

/// What every discretisation needs beside the geometry. The values are kept for error messages.
struct Medium {
  Conductivity intracellular{}, extracellular{};
  FixedFaces fixed;
  Value intracellular_value, extracellular_value, fixed_value;
};

/// Both take the file's top level. A lattice has another default for its fixed faces.
void declare_medium(Schema &root);
Medium read_medium(const Section &root, bool is_lattice);

} // namespace emi
