#include "trial.h"

#include <emi/linear/direct_solver.h>
#include <emi/tissue/distribution.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace emi::test {
namespace {

constexpr double resting_potential = -80;

double fixed_value(const Point &position, int k) {
  return (1 + k) * (0.01 * position[0] - 0.02 * position[1]);
}

} // namespace

Scenario random_scenario(unsigned seed) {
  std::mt19937 random(seed);
  const auto among = [&]<typename T>(std::initializer_list<T> values) {
    return values.begin()[random() % values.size()];
  };
  const bool is_grouped = random() % 5 == 0;
  return {.plan = {.tiles = {among({2, 3, 6}), among({1, 2, 3}), is_grouped ? 1 : among({1, 3})},
                   .cells_in_tile = {1, is_grouped ? 2 : 1, is_grouped ? 2 : 1},
                   .segments = among({1, 2, 2, 4, 8}),
                   .has_moments = among({false, true}),
                   .sigma_i = among({0.5, 8.0, 30.0}),
                   .sigma_e = among({0.2, 3.0, 20.0}),
                   .fixed_sides = among({0U, 1U, 0b1111U}),
                   .wall = among({0, 0, 1}),
                   .enclosed_every = among({0, 0, 5}),
                   .has_inner_row = among({false, true}),
                   .large_every = among({0, 0, 0, 1, 7}),
                   .unlike_seed = among({0U, seed + 1})},
          .step = among({1e-4, 0.02, 0.3, 4.0}),
          .disc_conductance = among({0.0, 220.0, 2e3, 1e6}),
          .typical_share = among({1.0, 0.5, 2.0, 1.0 / 16}),
          .has_clamp = random() % 4 == 0,
          .has_electrodes = among({false, true}),
          .has_fixed_values = among({false, true}),
          .seed = seed};
}

Trial::Trial(const Scenario &given, const CouplingSettings &settings, const Communicator &ranks,
             const CycleOfRows &multigrid)
    : scenario(given), whole(join_network(one_process(), block_network(given.plan)).tissue) {
  Network share = share_of(block_network(given.plan), ranks);
  share.multigrid = multigrid;
  tissue = join_network(ranks, std::move(share)).tissue;
  jump.resize(tissue.interface.size());

  const Distribution *shared = tissue.distribution.get();
  for (std::size_t p = 0; p < jump.size(); ++p)
    whole_point_.push_back(shared != nullptr ? shared->points.whole(p) : p);
  whole_unknown_.resize(tissue.size(), no_index);
  const auto add = [&](const Numbering &order, std::size_t first, std::size_t first_in_whole) {
    for (const Numbering::Run &run : order.runs)
      std::iota(&whole_unknown_[first + run.local], &whole_unknown_[first + run.local] + run.count,
                first_in_whole + run.whole);
  };
  if (shared != nullptr) {
    add(shared->cell_unknowns, 0, 0);
    add(shared->bath_unknowns, tissue.intracellular_unknowns(), whole.intracellular_unknowns());
  } else {
    std::iota(whole_unknown_.begin(), whole_unknown_.end(), 0);
  }
  coupling = make_coupling(tissue, settings, {}, statistics, log);
  coupling->start(0, std::vector<double>(tissue.cells.size(), resting_potential));
}

Trial::Data Trial::data_of(int k) const {
  std::mt19937 random(scenario.seed + 1000 * k);
  std::uniform_real_distribution<double> share(0, 1);
  const Interface &interface = whole.interface;
  const double rate = 1.5 / scenario.step;
  Data data;
  for (std::size_t p = 0; p < interface.size(); ++p) {
    const double area = interface.area[p];
    const Point &at = interface.position[p];
    if (p >= interface.membrane_points) {
      const double charging = scenario.disc_capacitance * rate;
      data.weight.push_back(area * (charging + scenario.disc_conductance));
      data.typical.push_back(area *
                             (charging * scenario.typical_share + scenario.disc_conductance));
      data.drive.push_back(area * charging * share(random));
      continue;
    }
    const double clamp = scenario.has_clamp && interface.cell[p] % 4 == 0 ? 1e6 : 0;
    const double front = std::tanh((20.0 * k + 60 - at[0] - 3 * at[1]) / 60);
    data.weight.push_back(area * (rate + share(random) + clamp));
    data.typical.push_back(area * (rate * scenario.typical_share + clamp));
    data.drive.push_back(data.weight[p] * (resting_potential + 50 + 50 * front + share(random)));
  }
  if (scenario.has_electrodes) {
    // Into the first cell and out of the bath beside it; and between the last tile's last unknowns.
    const double current = (1 + k) * nanoampere;
    const auto last = static_cast<Index>(whole.size() - 1);
    data.sources = {{static_cast<Index>(whole.shapes[whole.cells[0].shape].rows() - 1), current},
                    {interface.outer.index[0], -current},
                    {last, 3 * current},
                    {last - 1, -3 * current}};
    if (whole.interface.cell[interface.membrane_points - 1] + 1 != whole.cells.size())
      data.sources.resize(2);
  }
  for (const Point &position : whole.bath->fixed_position)
    data.fixed_values.push_back(scenario.has_fixed_values ? fixed_value(position, k) : 0);
  return data;
}

void Trial::solve(int k, bool accept) {
  data_ = data_of(k);
  Data own;
  for (const std::size_t p : whole_point_) {
    own.weight.push_back(data_.weight[p]);
    own.drive.push_back(data_.drive[p]);
  }
  for (const Source &source : data_.sources)
    if (const auto at = std::ranges::find(whole_unknown_, source.unknown);
        at != whole_unknown_.end())
      own.sources.push_back({static_cast<Index>(at - whole_unknown_.begin()), source.current});
  for (const Point &position : tissue.bath->fixed_position)
    if (scenario.has_fixed_values)
      own.fixed_values.push_back(fixed_value(position, k));
  coupling->solve({.time = (k + 1) * scenario.step,
                   .restart = k == 0,
                   .weight = own.weight,
                   .drive = own.drive,
                   .typical_weight = [&](std::size_t p) { return data_.typical[whole_point_[p]]; },
                   .sources = own.sources,
                   .fixed_values = own.fixed_values},
                  jump);
  if (accept)
    coupling->accept();
}

std::vector<double> Trial::exact_potentials() const {
  const std::size_t size = whole.size();
  const auto first_in_bath = static_cast<Index>(whole.intracellular_unknowns());
  std::vector<Triplet> entries;
  const auto add = [&](const SparseMatrix &a, Index first) {
    for (Index row = 0; row < a.rows(); ++row)
      for (std::size_t k = a.start[row]; k < a.start[row + 1]; ++k)
        entries.push_back({first + row, first + a.column[k], a.value[k]});
  };
  for (const Cell &cell : whole.cells)
    add(whole.shapes[cell.shape], cell.first_unknown);
  add(whole.bath->matrix(), first_in_bath);
  std::vector<double> right(size), u(size);
  for (std::size_t p = 0; p < whole.interface.size(); ++p) {
    const Index i = whole.interface.inner.index[p], j = whole.interface.outer.index[p];
    const double w = data_.weight[p];
    entries.insert(entries.end(), {{i, i, w}, {j, j, w}, {i, j, -w}, {j, i, -w}});
    right[i] += data_.drive[p];
    right[j] -= data_.drive[p];
  }
  for (const Source &source : data_.sources)
    right[source.unknown] += source.current;
  std::vector<Index> fixed;
  for (std::size_t k = 0; k < whole.bath->fixed.size(); ++k) {
    fixed.push_back(first_in_bath + whole.bath->fixed[k]);
    u[fixed.back()] = data_.fixed_values[k];
  }
  const bool floats = fixed.empty();
  if (floats)
    fixed.push_back(first_in_bath);

  // Refinement in differences and in extended precision, since the weights span many orders.
  DirectSolver solver(decoupled(from_triplets(size, size, entries), fixed), true);
  for (int round = 0; round < 4; ++round) {
    std::vector<long double> sums(right.begin(), right.end());
    for (const Triplet &entry : entries)
      sums[entry.row] -= entry.value * (static_cast<long double>(u[entry.column]) - u[entry.row]);
    std::vector<double> residual(sums.begin(), sums.end());
    for (const Index unknown : fixed)
      residual[unknown] = 0;
    solver.solve(residual);
    std::ranges::transform(u, residual, u.begin(), std::plus<>());
  }
  if (floats) {
    double integral = 0, volume = 0;
    for (const Bath::Pocket &pocket : whole.bath->pockets)
      for (std::size_t k = 0; k < pocket.unknowns.size(); ++k) {
        integral += pocket.volume[k] * u[first_in_bath + pocket.unknowns[k]];
        volume += pocket.volume[k];
      }
    for (double &value : u)
      value -= integral / volume;
  }
  return u;
}

Trial::Errors Trial::errors() const {
  const std::vector<double> exact = exact_potentials();
  const auto worse = [](double &worst, double error) {
    worst = std::isnan(error) ? INFINITY : std::max(worst, std::abs(error));
  };
  Errors errors;
  for (std::size_t p = 0; p < jump.size(); ++p)
    worse(errors.jump, jump[p] - whole.interface.inner.value(whole_point_[p], exact.data()) +
                           whole.interface.outer.value(whole_point_[p], exact.data()));
  std::vector<double> u(tissue.size());
  coupling->potentials(u);
  for (Index k = 0; k < u.size(); ++k)
    if (whole_unknown_[k] != no_index) {
      worse(errors.potential, u[k] - exact[whole_unknown_[k]]);
      worse(errors.potential, coupling->potential(k) - exact[whole_unknown_[k]]);
    }
  const Communicator &ranks = ranks_of(tissue);
  return {ranks.max(errors.jump), ranks.max(errors.potential)};
}

} // namespace emi::test
