#pragma once

#include <emi/geometry/geometry.h>
#include <emi/tissue/medium.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// Declares the Finite elements section and Solver/Extracellular.
void declare_finite_elements(Schema &root);

/// Where a degree or a formulation is chosen that is not the default.
std::optional<Place> place_of_chosen_form(const Section &root);

Tissue discretise_finite_elements(Geometry geometry, const Medium &medium, const Section &root,
                                  Log &log);

} // namespace emi
