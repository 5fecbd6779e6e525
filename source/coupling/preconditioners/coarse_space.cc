// A coarse space of piecewise constants, as in deflation (Nicolaides, SIAM J. Numer. Anal. 24:355,
// 1987). A constant has no stiffness, so Zᵀ A Z is the graph Laplacian of the bodies, with the sums
// of the interface's weights on its links. It carries an error across the whole tissue at once,
// which the cells' own solves would move by one cell in each iteration.

#include "coarse_space.h"

#include <emi/tissue/bath_on_ranks.h>

#include <cassert>
#include <numeric>

namespace emi {
namespace {

/// Up to here a multigrid would gather the problem too, as its last level. Just above, on two
/// ranks, the multigrid is already as fast as the factor, and at 16,000 bodies it halves a step.
constexpr std::size_t most_gathered_bodies = 4000;

/// The value of each link, computed on all threads.
template <typename Body>
std::vector<double> map_links(const Contacts &contacts, const Body &body) {
  std::vector<double> values(contacts.links.size());
#pragma omp parallel for schedule(static, 4)
  for (std::size_t k = 0; k < values.size(); ++k)
    values[k] = body(contacts.links[k]);
  return values;
}

double link_jump(const BodyValues &constant, const Contacts::Link &link) {
  return constant[link.inner] - constant[link.outer];
}

std::unique_ptr<BodySolver> make_body_solver(const System &system) {
  const CycleOfRows multigrid = multigrid_of(system.tissue);
  return multigrid && system.contacts.bodies > most_gathered_bodies
             ? make_shared_bodies(system, multigrid)
             : make_gathered_bodies(system);
}

} // namespace

CoarseSpace::CoarseSpace(System &system) : system_(system), solver_(make_body_solver(system)) {
  if (system.tissue.symmetric)
    return;
  for (const SparseMatrix &shape : system.tissue.shapes) {
    std::vector<double> &sums = column_sums_.emplace_back(shape.rows());
    for (std::size_t k = 0; k < shape.value.size(); ++k)
      sums[shape.column[k]] += shape.value[k];
  }
}

void CoarseSpace::prepare(const StepProblem &problem) {
  assert(problem.weight.size() == system_.jumps.points);
  weight_ = problem.weight;
  const Contacts &contacts = system_.contacts;
  const std::vector<double> here = map_links(contacts, [&](const Contacts::Link &link) {
    return std::reduce(weight_.data() + link.begin, weight_.data() + link.end);
  });
  std::vector<double> own;
  for (const Index k : contacts.own_links)
    own.push_back(here[k]);
  solver_->prepare(problem, std::move(own));
}

BodyValues CoarseSpace::body_sums(const Vector<float> &r) const {
  BodyValues sums = solver_->zeros();
  system_.layout.for_batches([&](std::size_t k) {
    const Batch &batch = system_.layout.batches[k];
    const float *data = &r.cells[batch.offset];
    double lanes[batch_width] = {};
    const std::size_t whole = batch.size() / batch_width * batch_width;
    for (std::size_t i = 0; i < whole; i += batch_width)
#pragma omp simd
      for (std::size_t lane = 0; lane < batch_width; ++lane)
        lanes[lane] += data[i + lane];
    if (batch.width == 1)
      lanes[0] = std::accumulate(data + whole, data + batch.size(),
                                 std::accumulate(lanes, lanes + batch_width, 0.0));
    for (std::size_t lane = 0; lane < batch.cells.size(); ++lane)
      sums.add(batch.cells[lane], lanes[lane]);
  });
  const std::vector<Bath::Pocket> &pockets = system_.tissue.bath->pockets;
  for_tasks(pockets.size(), [&](std::size_t k) {
    sums.add(system_.tissue.cells.size() + k, pocket_sum(pockets[k], r.bath.data()));
  });
  return sums;
}

void CoarseSpace::subtract_column_sums(const Vector<float> &z, BodyValues &sums) const {
  system_.layout.for_batches([&](std::size_t k) {
    const Batch &batch = system_.layout.batches[k];
    const std::vector<double> &column = column_sums_[system_.layout.groups[batch.group].shape];
    for (std::size_t lane = 0; lane < batch.cells.size(); ++lane) {
      const float *x = &z.cells[batch.offset + lane];
      double total = 0;
      for (std::size_t i = 0; i < batch.rows; ++i)
        total += column[i] * (x[i * batch.width] - x[0]);
      sums.add(batch.cells[lane], -total);
    }
  });
}

BodyValues CoarseSpace::balance(Vector<float> &r) {
  BodyValues constant = body_sums(r);
  solver_->solve(constant);

  double *flow = system_.current.data();
  map_links(system_.contacts, [&](const Contacts::Link &link) {
    const double jump = link_jump(constant, link);
    for (std::size_t p = link.begin; p < link.end; ++p)
      flow[p] = -weight_[p] * jump;
    return jump;
  });
  system_.jumps.to_cells.add(flow, r.cells.data());
  std::fill(r.cells.data() + system_.layout.own_size, r.cells.end(), 0.0F);
  system_.jumps.to_bath.add(flow, r.bath.data());
  system_.bath_halo.collect_ghosts(r.bath.data());
  system_.clear_fixed<float>(r.bath);
  return constant;
}

BodyValues CoarseSpace::constants(BodyValues sums, const Vector<float> &z, bool with_bath) {
  const Contacts &contacts = system_.contacts;
  const std::vector<double> flow = map_links(contacts, [&](const Contacts::Link &link) {
    // Four sums, since each addition must wait for the one before it.
    double totals[4] = {};
    const double *weight = weight_.data();
    const auto sum = [&](auto jump) {
      system_.jumps.for_points(link.begin, link.end, z, [&](std::size_t p, float in, float out) {
        totals[p % 4] += weight[p] * jump(in, out);
      });
    };
    if (with_bath || link.begin >= system_.jumps.membrane_points)
      sum(std::minus<>());
    else // Gathering from the bath would be most of the cost.
      sum([](float in, float) { return in; });
    return totals[0] + totals[1] + totals[2] + totals[3];
  });
  for (const Index k : contacts.own_links) {
    sums.add(contacts.links[k].inner, -flow[k]);
    sums.add(contacts.links[k].outer, flow[k]);
  }
  if (!column_sums_.empty())
    subtract_column_sums(z, sums);
  solver_->solve(sums);
  return sums;
}

void CoarseSpace::drive_bath(const BodyValues &constant, const Vector<float> &z) {
  map_links(system_.contacts, [&](const Contacts::Link &link) {
    const double jump = link_jump(constant, link), *weight = weight_.data();
    double *flow = system_.current.data();
    if (link.begin < system_.jumps.membrane_points)
      system_.jumps.for_points(link.begin, link.end, z, [=](std::size_t p, float inside, float) {
        flow[p] = -weight[p] * (jump + inside);
      });
    return jump;
  });
}

} // namespace emi
