#pragma once

#include "bath.h"

#include <emi/base/log.h>
#include <emi/tissue/distribution.h>

namespace emi {

/// One rank's part of the members of Bath. The rows of its ghosts are empty.
struct BathShare {
  SparseMatrix matrix;
  std::vector<Index> fixed;
  std::vector<Point> fixed_position;
  std::vector<Bath::Pocket> pockets;
};

/// The parts have no rows and no volume for the ghosts, and list none as fixed. The distribution
/// must know the bath's own unknowns and its halo.
BathShare share_of_bath(BathParts parts, const Distribution &shared);

std::unique_ptr<Bath> make_shared_bath(BathShare share, const Distribution &shared,
                                       const ElementSettings &settings, Log &log);

} // namespace emi
