#pragma once

#include "multilinear.h"

#include <emi/geometry/level_set.h>
#include <emi/tissue/medium.h>

namespace emi::cut {

/// Over the part of an element that lies in one domain.
struct VolumeIntegrals {
  std::array<double, 64> stiffness{}; ///< By rows, each as long as the element has corners.
  CornerValues volume{};              ///< Of each basis function.

  VolumeIntegrals &operator-=(const VolumeIntegrals &other);
};

/// The membrane in one element.
struct Facet {
  CornerValues area{}; ///< The integral of each basis function.
  /// As if the grid's spacing were 1. The normal is as long as a flat facet is large.
  double size = 0;
  Point centroid{}, normal{};
};

struct CutIntegrals {
  VolumeIntegrals inside;
  /// With the bath's conductivity, over the cell's part: what the bath lacks of a whole element.
  VolumeIntegrals displaced;
  Facet facet;
};

VolumeIntegrals integrate_whole(const BackgroundGrid &grid, const Conductivity &sigma);

/// Of each cut, on all threads.
std::vector<CutIntegrals> integrate_cuts(const BackgroundGrid &grid,
                                         std::span<const CutElement> cuts, const Medium &medium);

} // namespace emi::cut
