#pragma once

#include "skin.h"

/// All that the builders ask of Gmsh. In a build without it, each throws an InputError.
namespace emi::builders {

/// The corners of the Delaunay tetrahedra. Some may be missing at the convex hull.
std::vector<Index> tetrahedralize(const std::vector<Point> &points, const Place &place,
                                  const Mesher &mesher);

enum class Algorithm {
  quick,   ///< HXT. It may fail where a domain is in several pieces.
  general, ///< Gmsh's older Delaunay refinement, which is several times slower.
};

/// A skin and a Filling as plain data, which can be sent to another process.
struct BoxToMesh {
  Skin skin;
  std::vector<std::array<Index, 2>> sides; ///< The domains beside each triangle, ascending.
  std::vector<Index> node_domains;         ///< Of each node of no triangle, in order.
  BoundingBox box;
  Index outer_domain = bath_domain;
  double growth = 0, quality = 0;
  Algorithm algorithm = Algorithm::quick;
};

/// The nodes and corners of a mesh of the box.
TaggedMesh mesh_box(const Skin &skin, const Filling &filling, Algorithm algorithm);

} // namespace emi::builders
