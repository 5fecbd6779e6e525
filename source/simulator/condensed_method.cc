#include "method_rows.h"

#include <emi/condensed/condensed.h>
#include <emi/fd/finite_differences.h>
#include <emi/fd/voxel_stiffness.h>
#include <emi/fe/finite_elements.h>

namespace emi {

Discretised condense(const Communicator &ranks, const Problem &problem) {
  const Section &root = problem.root;
  const Medium &medium = problem.medium;
  if (const std::optional<Place> form = place_of_chosen_form(root))
    throw InputError(*form,
                     "the condensed method takes primal finite elements of degree 1. For a "
                     "finer mesh set Geometry/Refinements, or else Method = finite elements.");
  const Value stencil = root.subsection("Finite differences")[{.name = "Stencil"}];
  if (stencil.is_set() && !stencil.is("box"))
    stencil.fail("the condensed method takes the box stencil. Remove this key, or set Method = "
                 "finite differences.");

  CondensedProblem condensed{root, medium, problem.geometry};
  condensed.differences = {[&](Geometry geometry, Log &log) {
                             return discretise_finite_differences(std::move(geometry), medium, root,
                                                                  log);
                           },
                           stiffness_of_voxels};
  const FiniteElementMethods elements = finite_element_methods();
  if (elements.fitted != nullptr)
    condensed.elements = {
        [&](Geometry geometry, Log &log) {
          return elements.fitted({root, medium, [&] { return std::move(geometry); }, log}).tissue;
        },
        elements.stiffness};
  if (ranks.size() > 1)
    condensed.multigrid = elements.multigrid(ranks);
  CondensedTissue result = discretise_condensed(ranks, condensed, problem.log);
  return {std::move(result.tissue), nullptr, result.lattice_cells, std::move(result.review_keys)};
}

} // namespace emi
