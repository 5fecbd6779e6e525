#pragma once

#include <emi/condensed/problem.h>
#include <emi/parallel/communicator.h>

/// The condensed method: each cell and each tile of the bath is solved once on its fine mesh, and
/// is from then on a small matrix between a few patches of its surface.
namespace emi {

void declare_condensed(Schema &root);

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
