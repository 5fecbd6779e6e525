#pragma once

#include "grid_cells.h"

namespace emi {

std::unique_ptr<Space> make_grid_space(GridCells cells, Stencil stencil,
                                       const Interface &interface);

} // namespace emi
