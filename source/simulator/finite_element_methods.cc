#include "method_rows.h"

#include <emi/fe/cut_elements.h>
#include <emi/fe/distributed.h>
#include <emi/fe/finite_elements.h>
#include <emi/fe/mesh_stiffness.h>
#include <emi/fe/multigrid_on_ranks.h>

namespace emi {
namespace {

Discretised fitted(const Problem &problem) {
  const auto &[root, medium, build, log] = problem;
  Geometry geometry = build();
  const auto lattice_cells = geometry.lattice_cells;
  if (!read_grading(root).request)
    return {discretise_finite_elements(std::move(geometry), medium, root, log), {}, lattice_cells};
  GradedTissue graded = discretise_graded(std::move(geometry), medium, root, log);
  return {std::move(graded.tissue), std::move(graded.mesh), lattice_cells};
}

Discretised fitted_share(const Communicator &ranks, const Problem &problem) {
  SharedTissue share =
      discretise_on_ranks(ranks, problem.geometry, problem.medium, problem.root, problem.log);
  return {std::move(share.tissue), std::move(share.mesh), share.lattice_cells};
}

Discretised cut(const Problem &problem) {
  const auto &[root, medium, build, log] = problem;
  return {discretise_cut_elements(build_level_sets(root, log), medium, root, log)};
}

Discretised cut_share(const Communicator &ranks, const Problem &problem) {
  const auto build = [&] { return build_level_sets(problem.root, problem.log); };
  return {discretise_cut_elements(ranks, build, problem.medium, problem.root, problem.log)};
}

} // namespace

FiniteElementMethods finite_element_methods() {
  return {fitted, cut, fitted_share, cut_share, stiffness_of_mesh, multigrid_on_ranks};
}

} // namespace emi
