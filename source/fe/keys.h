#pragma once

#include <emi/input/parameters.h>

namespace emi {

/// In the order of the choices of Solver/Extracellular.
enum class BathSolverChoice { automatic, multigrid, ml, factor, muelu };

/// In the order of the choices of Finite elements/Formulation.
enum class Formulation { primal, multiplier, mixed };

struct ElementSettings {
  BathSolverChoice bath_solver = BathSolverChoice::automatic;
  Place bath_solver_place;

  int degree = 1;
  Formulation formulation = Formulation::primal;
  bool is_single_dimensional = false; ///< Of the mixed form.
  /// Where the formulation or degree is set that is not the default.
  Place chosen_place;

  bool is_linear_primal() const { return degree == 1 && formulation == Formulation::primal; }
};

/// Takes the file's top level, and refuses a combination that is not offered.
ElementSettings read_element_settings(const Section &root);

} // namespace emi
