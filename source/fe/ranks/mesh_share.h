#pragma once

#include "keys.h"
#include "scatter.h"

#include <emi/base/log.h>
#include <emi/geometry/geometry.h>
#include <emi/geometry/lattice_plan.h>
#include <emi/geometry/topology.h>
#include <emi/parallel/communicator.h>
#include <emi/tissue/medium.h>

namespace emi {

/// A rank's own elements, and as ghosts all others that have a node in common with one of them.
struct MeshShare {
  /// Its domains and cells are those of the whole mesh.
  TaggedMesh mesh;
  std::vector<int> owner;    ///< Of each element.
  std::vector<Index> number; ///< Of each element, in the whole mesh.
  /// For each corner of each element: sorts a domain's unknowns as a single process numbers them.
  std::vector<Index> order;
  std::vector<int> cell_rank;
  // As in DividedMesh.
  std::vector<Face> fixed;
  std::vector<std::uint8_t> holds_labels;
  double diameter = 0;

  void transfer(const Channel &channel);
};

/// Fills in a share's mesh, owners and numbers. Returns where each of its nodes is in `mesh`.
std::vector<Index> cut_share(const TaggedMesh &mesh, std::span<const int> owner, int rank,
                             MeshShare &share);

/// The first rank builds the geometry, and sends each of the others its share.
MeshShare share_geometry(const Communicator &ranks, const std::function<Geometry()> &build,
                         const Medium &medium, const ElementSettings &settings, const Place &place,
                         Log &log);

/// Needs no communication, and builds only the box around the share.
MeshShare share_lattice(const Communicator &ranks, const LatticePlan &plan, const Medium &medium);

} // namespace emi
