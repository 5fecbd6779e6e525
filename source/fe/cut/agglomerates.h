#pragma once

#include "cover.h"
#include "integrals.h"

#include <emi/tissue/tissue.h>

namespace emi::cut {

/// One cell's membrane, in agglomerates of one or a few facets. An agglomerate has one current
/// density, one v and one set of states. A short step all but prescribes the jump on each; on
/// slivers that asks more than the elements can follow, and the current would oscillate.
struct Agglomerates {
  struct Agglomerate {
    Point centroid{}, normal{}; ///< As a facet's.
    std::vector<Index> neighbours;
  };
  std::vector<Agglomerate> list;
  std::vector<Index> of_cut;
  Index first_point = 0; ///< Of the interface.
};

Agglomerates make_agglomerates(const LevelSets &sets, Index cell,
                               std::span<const CutIntegrals> integrals);

/// Adds a point for each of a cell's agglomerates, whose traces are the means over the agglomerate.
void add_points(const LevelSets &sets, const Cover &inside, const Cover &bath,
                std::span<const CutIntegrals> integrals, Agglomerates &agglomerates,
                Interface &interface);

/// Adds a row to `trace`: a linear fit through a cut's agglomerate and those around it, at a point
/// in the cut's element.
void add_interpolation(const Agglomerates &agglomerates, Index cut, const Point &grid_position,
                       Trace &trace);

} // namespace emi::cut
