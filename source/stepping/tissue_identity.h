#pragma once

#include <emi/parallel/archive.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// Saves the tissue's counts and a digest of its interface points. On loading, refuses a checkpoint
/// of another tissue: with SimilarTissue, if another variant of the mesh may be the right one.
void require_tissue(Archive &archive, const Tissue &tissue);

} // namespace emi
