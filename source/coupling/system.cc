#include "system.h"

#include <emi/base/timer.h>

namespace emi {

System::System(const Tissue &tissue, Layout cell_layout, Statistics &statistics)
    : tissue(tissue), layout(std::move(cell_layout)), jumps(tissue, layout), contacts(tissue),
      statistics(statistics), ranks(ranks_of(tissue)), current(jumps.points),
      stiffness_(tissue.shapes.size()), bath_residual_(tissue.bath->size) {
  for_tasks(stiffness_.size(), [&](std::size_t k) {
    stiffness_[k] = std::make_unique<BatchMatrix>(tissue.shapes[k]);
  });
  if (const auto &shared = tissue.distribution) {
    cell_halo = shared->cell_halo.renumbered(
        [&](Index unknown) { return static_cast<Index>(place(unknown).second); });
    bath_halo = shared->bath_halo;
  }
}

std::array<double, 2> System::dots(const Vector<float> &a, const Vector<float> &b,
                                   const Vector<float> &c) const {
  std::array<double, 2> sums = emi::dots(a, b, c);
  ranks.reduce(sums, Communicator::Operation::sum);
  return sums;
}

std::pair<int, std::size_t> System::place(Index unknown) const {
  if (const std::size_t first_in_bath = tissue.intracellular_unknowns(); unknown >= first_in_bath)
    return {1, unknown - first_in_bath};
  const auto cell = std::ranges::upper_bound(tissue.cells, unknown, {}, &Cell::first_unknown) - 1;
  return {0, layout.slot(static_cast<Index>(cell - tissue.cells.begin()),
                         unknown - cell->first_unknown)};
}

Extent System::residual(const StepProblem &problem, const Vector<double> &x, Vector<float> &r) {
  const double *weight = problem.weight.data(), *drive = problem.drive.data();
  double *flow = current.data();
  const Extent extent =
      for_jumps(x, [=](std::size_t p, double jump) { flow[p] = weight[p] * jump - drive[p]; });

  std::vector<std::pair<std::size_t, double>> sources[2];
  for (const Source &source : problem.sources) {
    const auto [part, slot] = place(source.unknown);
    sources[part].emplace_back(slot, source.current);
  }
  std::ranges::sort(sources[0]);

  {
    const ScopedTimer timer(statistics.cell_seconds);
    layout.for_batches([&](std::size_t k) {
      const Batch &batch = layout.batches[k];
      const std::size_t begin = batch.offset, end = begin + batch.size();
      thread_local Buffer<double> scratch;
      if (scratch.size() < batch.size())
        scratch = Buffer<double>(batch.size());
      double *y = scratch.data();
      stiffness_[layout.groups[batch.group].shape]->apply(&x.cells[begin], y, batch.width);
      jumps.to_cells.add(begin, end, flow, y);
      auto source =
          std::ranges::partition_point(sources[0], [&](auto s) { return s.first < begin; });
      for (; source != sources[0].end() && source->first < end; ++source)
        y[source->first - begin] -= source->second;
      std::transform(y, y + batch.size(), &r.cells[begin],
                     [](double value) { return static_cast<float>(-value); });
    });
  }

  const ScopedTimer timer(statistics.bath_seconds);
  double *y = bath_residual_.data();
  tissue.bath->apply(std::span<const double>(x.bath), bath_residual());
  jumps.to_bath.add(flow, y);
  for (const auto &[slot, injected] : sources[1])
    y[slot] -= injected;
  bath_halo.collect_ghosts(y);
  clear_fixed(bath_residual());
  for_chunks(r.bath.size(), [y, rounded = r.bath.data()](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i)
      rounded[i] = static_cast<float>(y[i] = -y[i]);
  });
  return extent;
}

Extent System::apply(std::span<const double> weight, const Vector<float> &x, Vector<float> &y) {
  double *flow = current.data();
  const Extent extent =
      for_jumps(x, [=](std::size_t p, float jump) { flow[p] = weight[p] * jump; });
  {
    const ScopedTimer timer(statistics.cell_seconds);
    layout.for_batches([&](std::size_t k) {
      const Batch &batch = layout.batches[k];
      float *result = &y.cells[batch.offset];
      stiffness_[layout.groups[batch.group].shape]->apply(&x.cells[batch.offset], result,
                                                          batch.width);
      jumps.to_cells.add(batch.offset, batch.offset + batch.size(), flow, result);
    });
  }
  const ScopedTimer timer(statistics.bath_seconds);
  tissue.bath->apply(std::span<const float>(x.bath), std::span<float>(y.bath));
  jumps.to_bath.add(flow, y.bath.data());
  bath_halo.collect_ghosts(y.bath.data());
  clear_fixed<float>(y.bath);
  return extent;
}

std::function<double(std::size_t)> typical_weights(const StepProblem &problem) {
  if (problem.typical_weight)
    return problem.typical_weight;
  return [weight = problem.weight](std::size_t p) { return weight[p]; };
}

} // namespace emi
