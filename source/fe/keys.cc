#include "keys.h"

#include <emi/fe/finite_elements.h>

// A build without deal.II has this file too, so that it knows the keys.
namespace emi {
namespace {

constexpr std::string_view section_name = "Finite elements";
constexpr Key degree_key{.name = "Degree",
                         .fallback = "1",
                         .help = "Of the potential in each element. Degree 2 follows the curved "
                                 "faces of a second-order mesh.",
                         .range = {1, 2}};
constexpr Key formulation_key{
    .name = "Formulation",
    .fallback = "primal",
    .help = "primal has the potentials as unknowns. multiplier adds the currents through membranes "
            "and discs. mixed has Raviart-Thomas currents, which balance in every element and are "
            "written as the field J.",
    .choices = "primal|multiplier|mixed"};
constexpr Key mixed_form_key{
    .name = "Mixed form",
    .fallback = "multi-dimensional",
    .help = "Whether v and w are unknowns of the mixed formulation, or follow from the current. "
            "The two differ only on faces of hexahedra that are not parallelograms.",
    .choices = "multi-dimensional|single-dimensional"};
constexpr Key bath_solver_key{
    .name = "Extracellular",
    .fallback = "auto",
    .help = "What preconditions conjugate gradients in the bath, with finite elements: threaded "
            "algebraic multigrid, Trilinos's ML or MueLu on one thread, or a cached sparse factor. "
            "auto takes the factor while that is small, and else multigrid.",
    .choices = "auto|multigrid|ML|factor|MueLu"};

} // namespace

void declare_finite_elements(Schema &root) {
  root.subsection(section_name, "The discretisation, with Method = finite elements.")
      .add({degree_key, formulation_key, mixed_form_key});
  root.subsection("Solver").add({bath_solver_key});
}

std::optional<Place> place_of_chosen_form(const Section &root) {
  const Section section = root.subsection(section_name);
  if (section[degree_key].integer() != 1)
    return section[degree_key].place();
  if (section[formulation_key].choice() != 0)
    return section[formulation_key].place();
  return {};
}

ElementSettings read_element_settings(const Section &root) {
  const Section section = root.subsection(section_name);
  const Value degree = section[degree_key], formulation = section[formulation_key];
  const Value solver = root.subsection("Solver")[bath_solver_key];
  ElementSettings settings{.bath_solver = static_cast<BathSolverChoice>(solver.choice()),
                           .bath_solver_place = solver.place(),
                           .degree = static_cast<int>(degree.integer()),
                           .formulation = static_cast<Formulation>(formulation.choice())};
  settings.chosen_place = (settings.degree == 1 ? formulation : degree).place();
  if (settings.formulation == Formulation::mixed) {
    if (settings.degree != 1)
      degree.fail("the mixed formulation has only the lowest order. Set Degree = 1, or keep degree "
                  "2 with Formulation = multiplier.");
    settings.is_single_dimensional = section[mixed_form_key].choice() == 1;
  }
  return settings;
}

} // namespace emi
