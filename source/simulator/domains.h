#pragma once

#include <emi/simulator.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// The mesh of one cell or of the bath, and how its nodes' values follow from the unknowns.
struct DomainView {
  Simulator::DomainMesh mesh;
  Trace values{.start = {0}};
};

/// The bath's and then each cell's, from what the tissue's space draws. `degree` is the form's.
std::vector<DomainView> view_domains(const Tissue &tissue, std::size_t degree);

} // namespace emi
