#pragma once

#include "hybrid_system.h"

namespace emi::network {

/// The sets of cells and pockets that have no path to a fixed face, and so float by a constant.
class Islands {
public:
  /// Throws an InputError if a cell touches nothing.
  explicit Islands(const HybridSystem &system);

  /// One slot of each island, on one of the ranks; ascending.
  std::vector<Index> anchors;
  /// Whether every cell has membrane, and every pocket is in an island of its own. The bath alone,
  /// once anchored, then holds all of the tissue.
  bool does_bath_hold_all = true;

  /// Gives u_e the mean zero in each, and adds the same constants to `change`.
  void centre(HybridSystem &system, double *u, float *change) const;

private:
  struct Member {
    Index at, island;
  };
  std::vector<Member> pockets_, slots_, places_;
  std::vector<double> volume_;
};

} // namespace emi::network
