#pragma once

#include "elements/deal_ii_element.h"
#include "keys.h"

#include <emi/geometry/local_nodes.h>

namespace emi {

/// Where a face of a membrane or disc has its points: each holds a current and a membrane's state.
struct FaceRule {
  LocalNodes nodes;             ///< Give the face its shape, and are drawn.
  std::vector<CornerSet> sites; ///< Of the unknowns on either side.

  struct RulePoint {
    Point at;
    /// The corner or edge on which it lies, and which neighbouring faces share; else 0.
    CornerSet shared = 0;
    Rule samples;              ///< Measure its area.
    std::vector<double> trace; ///< From the sites.
  };
  std::vector<RulePoint> points;
  /// Whether the area is the harmonic mean of the samples' stretches.
  bool is_harmonic = false;
  /// From the points to the nodes, by rows.
  std::vector<double> to_nodes;
};

/// That of the primal form of degree 1 has no points, which lump_interface() places.
FaceRule face_rule(ElementType face, const ElementSettings &settings);

} // namespace emi
