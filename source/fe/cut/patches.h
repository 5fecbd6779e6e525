#pragma once

#include "cover.h"
#include "integrals.h"

#include <emi/tissue/tissue.h>

namespace emi::cut {

/// One cell's membrane, in patches of one or a few facets. A patch has one current density, one v
/// and one set of states. A short step all but prescribes the jump on each; on slivers that asks
/// more than the elements can follow, and the current would oscillate.
struct Patches {
  struct Patch {
    Point centroid{}, normal{}; ///< As a facet's.
    std::vector<Index> neighbours;
  };
  std::vector<Patch> list;
  std::vector<Index> of_cut;
  Index first_point = 0; ///< Of the interface.
};

Patches make_patches(const LevelSets &sets, Index cell, std::span<const CutIntegrals> integrals);

/// Adds a point for each of a cell's patches, whose traces are the means over the patch.
void add_points(const LevelSets &sets, const Cover &inside, const Cover &bath,
                std::span<const CutIntegrals> integrals, Patches &patches, Interface &interface);

/// Adds a row to `trace`: a linear fit through a cut's patch and those around it, at a point in
/// the cut's element.
void add_interpolation(const Patches &patches, Index cut, const Point &grid_position, Trace &trace);

} // namespace emi::cut
