#pragma once

#include <emi/input/parameters.h>
#include <emi/membrane/patches.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// The membrane points that share a model and a scheme.
struct Population {
  Model model;
  PatchSettings settings;
  std::vector<Index>
      points; ///< Ascending; empty if it is this rank's whole membrane, or none of it.
};

void declare_membranes(Schema &root);

/// Lays the Membrane sections over each other. Sets each membrane point's capacitance.
std::vector<Population> map_membranes(const Tissue &tissue, const Section &root,
                                      std::span<double> capacitance, Log &log);

/// How many states a membrane point will have, on average over this rank's. Without a tissue, the
/// fewest that any of the sections' models has.
double mean_states(const Section &root, const Tissue *tissue);

} // namespace emi
