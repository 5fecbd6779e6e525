#pragma once

#include "elements/submesh.h"
#include "fixed_faces.h"

#include <emi/tissue/tissue.h>

namespace emi {

/// The membranes' faces, sorted by cell, with normals out of it. Its nodes are the membrane points.
struct MembraneSurface : Submesh {
  std::vector<Index> cell; ///< Of each face.
};

/// What two domains share: a cell's membrane, or a disc.
struct SharedFaces {
  Index inner = 0, outer = 0; ///< Domains.
  std::vector<const Face *> faces;
};

/// In the order of the interface's points.
std::vector<SharedFaces> find_contacts(const TaggedMesh &mesh, std::span<const Face> faces);

struct LumpedInterface {
  Interface interface;
  MembraneSurface membrane;
};

/// A point for each node and pair of domains, whose area is the integral of the node's basis
/// function. `first_unknown` is the tissue's number for the first unknown of each domain.
LumpedInterface lump_interface(const TaggedMesh &mesh, std::span<const Face> faces,
                               const FaceTags &tags, std::span<const Domain> domains,
                               std::span<const Index> first_unknown);

} // namespace emi
