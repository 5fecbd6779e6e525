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
/// a lattice; any other geometry is built by the first, and partitioned.
SharedTissue discretise_on_ranks(const Communicator &ranks, const Medium &medium,
                                 const Section &root, Log &log);

/// For cut elements: this rank's share of a tissue that the first rank has built whole. The others
/// pass an empty one.
Tissue deal_out(const Communicator &ranks, Tissue whole, const Section &root, Log &log);

} // namespace emi
