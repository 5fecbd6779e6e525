#pragma once

#include <emi/geometry/level_set.h>
#include <emi/parallel/communicator.h>
#include <emi/tissue/medium.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// Multilinear elements on the level sets' grid, with a ghost penalty. Each membrane point stands
/// for an agglomerate of membrane: its traces are means over the agglomerate, and its position is
/// the centroid.
Tissue discretise_cut_elements(LevelSets sets, const Medium &medium, const Section &root, Log &log);

/// This rank's share of the same. Only the first rank calls `build`.
Tissue discretise_cut_elements(const Communicator &ranks, const std::function<LevelSets()> &build,
                               const Medium &medium, const Section &root, Log &log);

} // namespace emi
