#pragma once

#include "divided_mesh.h"
#include "element.h"
#include "face_rule.h"

namespace emi {

struct InterfacePoints {
  Interface interface;
  MembraneSurface membrane; ///< With the rule's nodes.
  Trace membrane_values;    ///< From the points to those nodes: the mean over the faces at each.
};

/// Lays the rule on each face. `conductors` is indexed as TaggedMesh::domain.
InterfacePoints place_interface_points(const DividedMesh &divided,
                                       std::span<const Conductor> conductors, const FaceRule &rule);

} // namespace emi
