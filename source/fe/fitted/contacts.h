#pragma once

#include <emi/geometry/topology.h>

namespace emi {

/// What two domains share: a cell's membrane, or a disc.
struct SharedFaces {
  Index inner = 0, outer = 0; ///< Domains.
  std::vector<const Face *> faces;
};

/// In the order of the interface's points.
std::vector<SharedFaces> find_contacts(const TaggedMesh &mesh, std::span<const Face> faces);

} // namespace emi
