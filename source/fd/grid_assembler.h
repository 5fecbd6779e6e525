#pragma once

#include "grid_cells.h"

namespace emi {

/// As Space::assembler(), for the box stencil. The cells must outlive it.
std::unique_ptr<DomainAssembler> make_grid_assembler(const GridCells &cells, std::size_t domain);

} // namespace emi
