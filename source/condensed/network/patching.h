#pragma once

#include "patches/base_patches.h"
#include "patches/refinement.h"
#include "placement.h"

namespace emi::condensed {

/// The patches of each placed surface. Surfaces that are cut alike share a partition.
struct Patching {
  std::vector<Partition> partitions;
  std::vector<Index> of_surface;
  Estimate in_field;

  Patching(const Decomposition &tissue, const Placement &placement, BasePatches base,
           const Refinement &refinement);

  const Partition &operator[](std::size_t surface) const { return partitions[of_surface[surface]]; }

  /// The worst that they lack for other keys.
  Refinement::Shortfall review(const Decomposition &tissue, const Placement &placement,
                               const Refinement &refinement) const;
};

} // namespace emi::condensed
