#include "stiffness.h"

#include "deal_ii_assembly.h"
#include "summation.h"

#include <emi/parallel/loops.h>

namespace emi {
namespace {

/// A triangulation of this many elements stays in the cache.
constexpr std::size_t elements_per_task = 4096;

Contribution integrate_run(const Submesh &submesh, std::size_t run, const Conductivity &sigma) {
  ExtractedMesh part = cut_out(submesh, run, elements_per_task);
  Stiffness stiffness{pattern_of(part.nodes.size(), part.corners, corner_count(part.type)),
                      std::vector<double>(part.nodes.size())};
  add_element_integrals(part, sigma, stiffness);
  return {std::move(part.parent_node), std::move(stiffness)};
}

Stiffness assemble(const Submesh &submesh, const Conductivity &conductivity) {
  std::vector<Contribution> parts(run_count(submesh.element_count(), elements_per_task));
  for_tasks(parts.size(),
            [&](std::size_t run) { parts[run] = integrate_run(submesh, run, conductivity); });
  return sum_contributions(parts, submesh.nodes.size());
}

} // namespace

std::vector<Stiffness> assemble_stiffness(std::span<const Submesh *const> submeshes,
                                          const Conductivity &conductivity) {
  // A large submesh is shared among the threads; a small one is one thread's task.
  std::vector<Stiffness> results(submeshes.size());
  std::vector<std::size_t> small;
  for (std::size_t p = 0; p < submeshes.size(); ++p) {
    if (submeshes[p]->element_count() > 16 * elements_per_task)
      results[p] = assemble(*submeshes[p], conductivity);
    else
      small.push_back(p);
  }
  for_tasks(small.size(), [&](std::size_t k) {
    results[small[k]] = assemble(*submeshes[small[k]], conductivity);
  });
  return results;
}

} // namespace emi
