#pragma once

#include <emi/base/log.h>
#include <emi/fe/graded_mesh.h>
#include <emi/parallel/communicator.h>
#include <emi/tissue/medium.h>
#include <emi/tissue/tissue.h>

namespace emi {

struct SharedTissue : GradedTissue {
  /// Cells along each axis, if the geometry is a lattice.
  std::optional<std::array<std::size_t, 3>> lattice_cells;
};

/// This rank's share of the geometry, in any form, graded or not. Each rank builds its own part of
/// a lattice; any other geometry the first rank takes from `build`, and partitions.
SharedTissue discretise_on_ranks(const Communicator &ranks, const std::function<Geometry()> &build,
                                 const Medium &medium, const Section &root, Log &log);

} // namespace emi
