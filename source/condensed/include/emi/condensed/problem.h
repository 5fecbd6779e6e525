#pragma once

#include <emi/geometry/geometry.h>
#include <emi/linear/halo_multigrid.h>
#include <emi/tissue/medium.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// The method whose fine mesh is condensed. Both are null in a build that lacks it.
struct FineMethod {
  /// Its unknowns must be the mesh's nodes.
  std::function<Tissue(Geometry, Log &)> discretise;
  /// The same method's matrix on any set of elements.
  std::function<SparseMatrix(const TaggedMesh &, const Conductivity &)> stiffness;
};

struct CondensedProblem {
  const Section &root;
  const Medium &medium;
  /// Called on the first rank alone, and neither for a lattice nor for generated tissue.
  std::function<Geometry()> geometry;
  /// Differences serve voxels with diagonal conductivities, and elements all else.
  FineMethod differences, elements;
  CycleOfRows multigrid; ///< For several ranks.
};

} // namespace emi
