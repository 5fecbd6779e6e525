#pragma once

#include "network/wiring.h"

namespace emi::condensed {

/// All that a condensed tissue was made from, and keeps to rebuild its fields. Its parts refer to
/// each other, so it stays where it is.
struct Model {
  Model(Decomposition decomposition, const Medium &given, StiffnessOf stiffness_of)
      : tissue(std::move(decomposition)), medium(given),
        problems(tissue, medium, std::move(stiffness_of)) {}
  Model(const Model &) = delete;
  Model &operator=(const Model &) = delete;

  Decomposition tissue;
  Medium medium;
  FineProblems problems;
  Accuracy accuracy;
  std::optional<Placement> placement;
  std::optional<Patching> patching;
  std::optional<BoundaryField> boundary;
  /// With the tissue's own numbers for the unknowns.
  Wiring wiring;
};

} // namespace emi::condensed
