#include "cell_solver.h"

#include "robin_multigrid.h"

#include <emi/base/timer.h>
#include <emi/linear/conjugate_gradients.h>

#include <fmt/core.h>

namespace emi {

SparseMatrix CellSolver::robin_term(const Group &group,
                                    const std::function<double(std::size_t)> &weight) const {
  const Tissue &tissue = system_.tissue;
  const Interface &interface = tissue.interface;
  constexpr std::size_t most_samples = 31;
  const std::size_t samples = std::min(group.cells.size(), most_samples);
  std::vector<Triplet> entries;
  for (std::size_t k = 0; k < samples; ++k) {
    const Index cell = group.cells[k * group.cells.size() / samples];
    const Index first = tissue.cells[cell].first_unknown;
    for (const Index number : system_.contacts.links_of_cell[cell]) {
      const Contacts::Link &link = system_.contacts.links[number];
      if (role_ == Role::exact && link.begin >= interface.membrane_points)
        continue;
      const Trace &side = link.inner == cell ? interface.inner : interface.outer;
      for (std::size_t p = link.begin; p < link.end; ++p) {
        const double share = weight(p) / static_cast<double>(samples);
        side.for_terms(p, [&](Index i, double a) {
          side.for_terms(p, [&](Index j, double b) {
            entries.push_back({i - first, j - first, share * a * b});
          });
        });
      }
    }
  }
  if (std::ranges::none_of(entries, [](const Triplet &entry) { return entry.value > 0; }))
    throw NumericalError(fmt::format(
        "cell {} has no membrane, so {}", tissue.cells[group.cells[0]].number,
        role_ == Role::exact
            ? "the fixed iteration cannot solve it alone. Set Solver/Coupling = accelerated"
            : "with its discs closed nothing holds its potential. Give them a capacitance"));
  const std::size_t rows = tissue.shapes[group.shape].rows();
  return from_triplets(rows, rows, entries);
}

void CellSolver::prepare(const StepProblem &problem) {
  const ScopedTimer timer(system_.statistics.cell_seconds);
  inverses_ = &cache_.get(problem.typical_key, [&](const std::vector<Inverse> *earlier) {
    const std::vector<Group> &groups = system_.layout.groups;
    const auto weight = typical_weights(problem);
    std::vector<Inverse> inverses(groups.size());
    for_tasks(groups.size(), [&](std::size_t g) {
      const SparseMatrix &stiffness = system_.tissue.shapes[groups[g].shape];
      const SparseMatrix robin = robin_term(groups[g], weight);
      if (!groups[g].large) {
        inverses[g].factor =
            std::make_unique<BatchFactor>(sum(stiffness, robin), system_.tissue.symmetric,
                                          earlier ? (*earlier)[g].factor.get() : nullptr);
        return;
      }
      inverses[g].multigrid = make_robin_multigrid(stiffness, robin);
      if (role_ == Role::exact)
        inverses[g].matrix = sum(stiffness, robin);
    });
    cache_.bytes = 0;
    for (std::size_t g = 0; g < groups.size(); ++g)
      cache_.bytes += static_cast<double>(
          groups[g].large ? 30 * system_.tissue.shapes[groups[g].shape].value.size()
                          : inverses[g].factor->bytes());
    return inverses;
  });
}

void CellSolver::solve(const Batch &batch, const float *b, float *x) const {
  const Inverse &inverse = (*inverses_)[batch.group];
  if (inverse.factor)
    return inverse.factor->solve(b, x, batch.width);

  if (role_ == Role::preconditioner) {
    Buffer<float> r(batch.rows), z(batch.rows);
    std::copy_n(b, batch.rows, r.data());
    inverse.multigrid->apply(r, z);
    std::ranges::copy(z, x);
    return;
  }
  Buffer<double> r(batch.rows), z(batch.rows);
  std::copy_n(b, batch.rows, r.data());
  conjugate_gradients([&](auto in, auto out) { multiply(inverse.matrix, in, out); },
                      *inverse.multigrid, r, z, 1e-7, 500);
  std::ranges::copy(z, x);
}

} // namespace emi
