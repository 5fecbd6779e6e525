// A coarse space of piecewise constants, as in deflation (Nicolaides, SIAM J. Numer. Anal. 24:355,
// 1987). A constant has no stiffness, so Zᵀ A Z is the graph Laplacian of the bodies, with the sums
// of the interface's weights on its links. It carries an error across the whole tissue at once,
// which the cells' own solves would move by one cell in each iteration.

#include "coarse_space.h"

#include <cassert>
#include <numeric>

namespace emi {
namespace {

/// The value of each link, computed on all threads.
template <typename Body>
std::vector<double> map_links(const Contacts &contacts, const Body &body) {
  std::vector<double> values(contacts.links.size());
#pragma omp parallel for schedule(static, 4)
  for (std::size_t k = 0; k < values.size(); ++k)
    values[k] = body(contacts.links[k]);
  return values;
}

double link_jump(std::span<const double> constant, const Contacts::Link &link) {
  return constant[link.inner] - (link.outer == Contacts::ground ? 0 : constant[link.outer]);
}

} // namespace

CoarseSpace::CoarseSpace(System &system) : system_(system) {
  if (system.tissue.symmetric)
    return;
  for (const SparseMatrix &shape : system.tissue.shapes) {
    std::vector<double> &sums = column_sums_.emplace_back(shape.rows());
    for (std::size_t k = 0; k < shape.value.size(); ++k)
      sums[shape.column[k]] += shape.value[k];
  }
}

void CoarseSpace::prepare(std::span<const double> weight) {
  assert(weight.size() == system_.jumps.points);
  weight_ = weight;
  const Contacts &contacts = system_.contacts;
  const std::vector<double> here = map_links(contacts, [&](const Contacts::Link &link) {
    return std::reduce(weight.data() + link.begin, weight.data() + link.end);
  });
  std::vector<double> link_weight(contacts.all_links.size());
  for (std::size_t k = 0; k < contacts.own_links.size(); ++k)
    link_weight[contacts.first_own_link + k] = here[contacts.own_links[k]];
  system_.ranks.reduce(link_weight, Communicator::Operation::sum);
  if (link_weight == link_weight_)
    return;
  link_weight_ = std::move(link_weight);

  std::vector<Triplet> entries;
  for (std::size_t k = 0; k < contacts.all_links.size(); ++k) {
    const auto [a, b] = contacts.all_links[k];
    const double w = link_weight_[k];
    entries.push_back({a, a, w});
    if (b != Contacts::ground)
      entries.insert(entries.end(), {{b, b, w}, {a, b, -w}, {b, a, -w}});
  }
  // No net current enters an island, so a leak from one body fixes its constant and carries none.
  const double leak = *std::ranges::max_element(link_weight_);
  for (const std::vector<Index> &island : contacts.islands)
    entries.push_back({island.back(), island.back(), leak});

  const SparseMatrix matrix = from_triplets(contacts.bodies, contacts.bodies, entries);
  if (solver_)
    solver_->refactorise(matrix);
  else
    solver_ = std::make_unique<DirectSolver>(matrix, true);
}

std::vector<double> CoarseSpace::body_sums(const Vector<float> &r) const {
  std::vector<double> sums(system_.contacts.bodies);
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
      sums[batch.cells[lane]] = lanes[lane];
  });
  const std::vector<Bath::Pocket> &pockets = system_.tissue.bath->pockets;
  for_tasks(pockets.size(), [&](std::size_t k) {
    sums[system_.tissue.cells.size() + k] = pocket_sum(pockets[k], r.bath.data());
  });
  return sums;
}

void CoarseSpace::subtract_column_sums(const Vector<float> &z, std::vector<double> &sums) const {
  system_.layout.for_batches([&](std::size_t k) {
    const Batch &batch = system_.layout.batches[k];
    const std::vector<double> &column = column_sums_[system_.layout.groups[batch.group].shape];
    for (std::size_t lane = 0; lane < batch.cells.size(); ++lane) {
      const float *x = &z.cells[batch.offset + lane];
      double total = 0;
      for (std::size_t i = 0; i < batch.rows; ++i)
        total += column[i] * (x[i * batch.width] - x[0]);
      sums[batch.cells[lane]] -= total;
    }
  });
}

std::vector<double> CoarseSpace::balance(Vector<float> &r) {
  std::vector<double> constant = body_sums(r);
  system_.ranks.reduce(constant, Communicator::Operation::sum);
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

std::vector<double> CoarseSpace::constants(std::vector<double> sums, const Vector<float> &z,
                                           bool with_bath) {
  const Contacts &contacts = system_.contacts;
  const std::vector<double> flow = map_links(contacts, [&](const Contacts::Link &link) {
    // Four sums, since each addition must wait for the one before it.
    double totals[4] = {};
    const double *weight = weight_.data();
    const float outer_share = with_bath || link.begin >= system_.jumps.membrane_points ? 1 : 0;
    system_.jumps.for_points(link.begin, link.end, z, [&](std::size_t p, float in, float out) {
      totals[p % 4] += weight[p] * (in - outer_share * out);
    });
    return totals[0] + totals[1] + totals[2] + totals[3];
  });
  for (const Index k : contacts.own_links) {
    sums[contacts.links[k].inner] -= flow[k];
    if (contacts.links[k].outer != Contacts::ground)
      sums[contacts.links[k].outer] += flow[k];
  }
  if (!column_sums_.empty())
    subtract_column_sums(z, sums);
  system_.ranks.reduce(sums, Communicator::Operation::sum);
  solver_->solve(sums);
  return sums;
}

void CoarseSpace::drive_bath(std::span<const double> constant, const Vector<float> &z) {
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
