#pragma once

#include <emi/input/parameters.h>
#include <emi/tissue/tissue.h>

namespace emi {

void declare_gap_junctions(Schema &root);

/// Lays the Gap junctions sections over each other. Both spans have a value for each disc point:
/// µF/cm² and mS/cm².
void map_gap_junctions(const Tissue &tissue, const Section &root, std::span<double> capacitance,
                       std::span<double> conductance);

} // namespace emi
