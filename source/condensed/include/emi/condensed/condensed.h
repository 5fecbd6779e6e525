#pragma once

#include <emi/geometry/geometry.h>
#include <emi/linear/halo_multigrid.h>
#include <emi/parallel/communicator.h>
#include <emi/tissue/medium.h>
#include <emi/tissue/tissue.h>

/// The condensed method: each cell and each tile of the bath is solved once on its fine mesh, and
/// is from then on a small matrix between a few patches of its surface.
namespace emi {

void declare_condensed(Schema &root);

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

struct CondensedTissue {
  Tissue tissue;
  std::optional<std::array<std::size_t, 3>> lattice_cells;
  /// Refuses other keys if the patches cannot follow them, and warns if they do so poorly. All
  /// ranks must call it.
  std::function<void(const Section &root, Log &)> review_keys;
};

/// On several ranks, this rank's share.
CondensedTissue discretise_condensed(const Communicator &ranks, const CondensedProblem &problem,
                                     Log &log);

} // namespace emi
