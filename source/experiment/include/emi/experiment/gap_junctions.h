#pragma once

#include <emi/base/log.h>
#include <emi/input/parameters.h>
#include <emi/tissue/tissue.h>

namespace emi {

void declare_gap_junctions(Schema &root);

/// Lays the Gap junctions sections over each other. Both spans have a value for each disc point:
/// µF/cm² and mS/cm².
void map_gap_junctions(const Tissue &tissue, const Section &root, std::span<double> capacitance,
                       std::span<double> conductance);

/// Logs the number of discs and their area, and returns whether there is any. Warns of keys that
/// reach no disc, and of discs that the user may not have meant: those that are left at the
/// defaults, unless the geometry `is_generated`. All ranks must call it.
bool review_gap_junctions(const Tissue &tissue, const Section &root, bool is_generated, Log &log);

} // namespace emi
