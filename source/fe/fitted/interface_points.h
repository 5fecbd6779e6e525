#pragma once

#include "divided_mesh.h"
#include "element.h"
#include "face_rule.h"

namespace emi {

struct InterfacePoints {
  Interface interface;
  MembraneSurface membrane; ///< With the rule's nodes.
  /// From the points to those nodes: the mean over the faces at each. Empty if they are the same.
  Trace membrane_values;
};

/// Lays the rule on each face. `conductors` is indexed as TaggedMesh::domain.
InterfacePoints place_interface_points(const DividedMesh &divided,
                                       std::span<const Conductor> conductors, const FaceRule &rule);

/// For unknowns that are nodes: a point for each node and pair of domains, in the order of the
/// inner unknowns, whose area is the integral of the node's basis function.
InterfacePoints lump_interface(const DividedMesh &divided, std::span<const Conductor> conductors);

} // namespace emi
