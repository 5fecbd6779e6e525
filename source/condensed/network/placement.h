#pragma once

#include "decomposition/search.h"
#include "patches/variations.h"

#include <emi/parallel/communicator.h>

namespace emi::condensed {

/// The sample's subdomains and surfaces, at each place where this rank needs them: those of its own
/// cells and tiles, and those of the cells that share a disc with its own. Both lists are in the
/// order of a single process, in which a cell's subdomains follow each other.
struct Placement {
  Placement(const Decomposition &tissue, const Communicator &ranks);

  struct Subdomain {
    Instance at;
    Index cell = no_index;
    int rank = 0;
    std::uint64_t name = 0; ///< Its number on a single process, counting on from the surfaces.
  };
  struct Surface {
    Index sample = 0, block = 0;
    std::array<Index, 2> between{};
    std::uint64_t name = 0;
  };

  std::vector<Subdomain> subdomains;
  std::vector<Surface> surfaces;
  std::vector<Cell> cells;    ///< All of the tissue's.
  std::vector<int> cell_rank; ///< Empty on a single process.

  SurfaceAt at(const Decomposition &tissue, std::size_t surface) const;
};

} // namespace emi::condensed
