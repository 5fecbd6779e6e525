#include "fe/cut_case.h"
#include "fe/manufactured.h"
#include "support/support.h"

#include <emi/coupling/coupling.h>

#include <algorithm>

// These print the figures of doc/cut-elements.md.
namespace emi::test {
namespace {

/// The points within `radius` of a cube with sides of 2 · `flat`, in the unit box.
struct RoundedCube {
  int dimension;
  Point centre{0.513, 0.479, 0.492};
  double radius = 0.3, flat = 0;

  std::string expression() const {
    std::string sum;
    for (int axis = 0; axis < dimension; ++axis)
      sum += fmt::format("+ max(abs({} - {}) - {}, 0)^2", "xyz"[axis], centre[axis], flat);
    return fmt::format("sqrt(0 {}) - {}", sum, radius);
  }

  Point outward(const Point &p) const {
    Point way{};
    for (int axis = 0; axis < dimension; ++axis)
      way[axis] = p[axis] - std::clamp(p[axis], centre[axis] - flat, centre[axis] + flat);
    return way;
  }

  /// The mean over an element around p, by Gauss's rule. The value at p would misstate a patch's
  /// current where a flat side turns round.
  Point mean_normal(const Point &p, double spacing) const {
    Point sum{};
    for (int c = 0; c < 8; ++c)
      sum = sum +
            normalised(outward(p + spacing / std::sqrt(3) *
                                       Point{(c & 1) - 0.5, (c >> 1 & 1) - 0.5, (c >> 2) - 0.5}));
    return normalised(sum);
  }
};

struct Solved {
  double error, iterations, current_error;
};

/// One step from a guess of zero, with σ_i = C_m = 1. The error is in L², from quasi-random
/// samples.
Solved solve(const CutCase &made, int n, const RoundedCube &cell, const Manufactured &exact,
             double step, double largest_factor = CouplingSettings().largest_cell_factor) {
  const Tissue &tissue = made.tissue;
  const Interface &interface = tissue.interface;
  const auto outflow = [&](const Point &at) {
    return dot(exact.current(at), cell.mean_normal(at, 1.0 / n));
  };
  std::vector<double> weight, drive, fixed_values, jump(interface.size()), u(tissue.size());
  for (std::size_t p = 0; p < interface.size(); ++p) {
    const Point &at = interface.position[p];
    weight.push_back(interface.area[p] / step);
    drive.push_back(weight[p] * (exact.potential(1, at) - exact.potential(bath_domain, at)) -
                    interface.area[p] * outflow(at));
  }
  for (const Point &at : tissue.bath->fixed_position)
    fixed_values.push_back(exact.potential(bath_domain, at));

  Statistics statistics;
  Log log;
  const auto coupling = make_coupling(
      tissue, {.tolerance = 1e-8, .largest_cell_factor = largest_factor}, {}, statistics, log);
  coupling->start(0, std::vector<double>(1));
  coupling->solve({.time = 1, .weight = weight, .drive = drive, .fixed_values = fixed_values},
                  jump);
  coupling->potentials(u);

  double current_error = 0, current_size = 0;
  for (std::size_t p = 0; p < interface.size(); ++p) {
    const double wanted = outflow(interface.position[p]), area = interface.area[p];
    current_error += area * std::pow((weight[p] * jump[p] - drive[p]) / area - wanted, 2);
    current_size += area * wanted * wanted;
  }

  constexpr int samples = 3000;
  double sum = 0;
  for (int k = 1; k <= samples; ++k) {
    Point p{};
    for (int axis = 0; axis < cell.dimension; ++axis)
      p[axis] = std::fmod(k * std::pow(1.2207440846057596, -1 - axis), 1);
    const bool inside = norm(cell.outward(p)) < cell.radius;
    const Trace trace =
        tissue.space->locate(inside ? Region::intracellular : Region::extracellular, p).value();
    sum += std::pow(trace.value(0, u.data()) - exact.potential(inside, p), 2);
  }
  return {std::sqrt(sum / samples), static_cast<double>(statistics.coupling_iterations),
          std::sqrt(current_error / current_size)};
}

/// At each of the steps.
std::vector<Solved> solve(const RoundedCube &cell, int n, const std::vector<double> &steps,
                          const Conductivity &tensor = {1, 1, 1}) {
  const Manufactured exact(cell.dimension, tensor);
  const CutCase made(level_set(cell.dimension, 0, 1, 1.0 / n, {cell.expression()}) +
                     exact.settings() + Settings{"Solver/Extracellular=multigrid"});
  std::vector<Solved> results;
  for (const double step : steps) {
    results.push_back(solve(made, n, cell, exact, step));
    fmt::print("{}D, {} elements across, step {:g}: error {:.3e} in {} iterations; I_m {:.1e}\n",
               cell.dimension, n, step, results.back().error, results.back().iterations,
               results.back().current_error);
  }
  return results;
}

/// The cuts differ from grid to grid, and the error is sampled: hence the margin.
void expect_second_order(const RoundedCube &cell, int coarse, int fine,
                         const Conductivity &tensor = {1, 1, 1}) {
  const std::vector steps{1.0, 1e-2, 1e-4, 1e-6};
  const auto before = solve(cell, coarse, steps, tensor);
  const auto after = solve(cell, fine, steps, tensor);
  for (std::size_t k = 0; k < steps.size(); ++k) {
    SCOPED_TRACE(steps[k]);
    EXPECT_NEAR(std::log(before[k].error / after[k].error) / std::log(1.0 * fine / coarse), 2,
                0.25);
    EXPECT_LT(after[k].iterations, 1.5 * before[k].iterations);
    EXPECT_LT(after[k].iterations, 2 * after[0].iterations);
    EXPECT_LT(after[k].current_error, 0.75 * before[k].current_error);
  }
}

TEST(CutOrder, IsTwoAtEveryStepInTwoDimensions) {
  expect_second_order({2}, 80, 160);
}

TEST(CutOrder, IsTwoAtEveryStepInThreeDimensions) {
  expect_second_order({3}, 16, 32);
}

TEST(CutOrder, IsTwoWithATensorConductivity) {
  expect_second_order({2}, 80, 160, {2, 1, 1.5, 0.6, -0.4, 0.3});
}

void expect_few_iterations_without_a_factor(int n) {
  const RoundedCube cell{2};
  const Manufactured exact(2);
  const CutCase made(level_set(2, 0, 1, 1.0 / n, {cell.expression()}) + exact.settings());
  for (const double step : {1.0, 1e-2, 1e-3, 1e-4, 1e-6}) {
    const Solved factor = solve(made, n, cell, exact, step);
    const Solved multigrid = solve(made, n, cell, exact, step, 0);
    fmt::print("Step {:g}: {} iterations with the cell's factor, {} without\n", step,
               factor.iterations, multigrid.iterations);
    EXPECT_NEAR(multigrid.error, factor.error, 1e-7) << step;
    EXPECT_LE(multigrid.iterations, 20) << step;
  }
}

TEST(CutCell, TooLargeToFactoriseTakesFewIterationsAtAnyStep) {
  expect_few_iterations_without_a_factor(128);
}

TEST(LongCutCell, TooLargeToFactoriseTakesFewIterationsOnAFineGrid) {
  expect_few_iterations_without_a_factor(512);
}

TEST(LongCutOrder, IsTwoOnFineGrids) {
  expect_second_order({2}, 160, 640);
  expect_second_order({3}, 32, 64);
}

/// The cell's side passes a plane of nodes, and leaves slivers of the cell and then of the bath.
void expect_indifference(int dimension, int n, double flat, const std::vector<double> &shifts) {
  std::vector<Solved> results[2];
  for (const double shift : shifts) {
    fmt::print("Shifted by {:g} elements\n", shift);
    const RoundedCube cell{dimension, {0.5 + shift / n, 0.5, 0.5}, 0.3125 - flat, flat};
    const auto both = solve(cell, n, {1, 1e-6});
    for (const int k : {0, 1})
      results[k].push_back(both[k]);
  }
  for (const std::vector<Solved> &at_step : results)
    for (const auto member : {&Solved::error, &Solved::iterations}) {
      const auto [least, most] = std::ranges::minmax(at_step, {}, member);
      EXPECT_LT(most.*member, 2 * least.*member);
    }
}

const std::vector all_shifts{0.0, 1e-12, 1e-8, 1e-4, 1e-2, 0.1, 0.25, 0.5, 0.75, -1e-4, -1e-8};

TEST(SlidingCell, KeepsItsErrorAndIterationsInTwoDimensions) {
  for (const double flat : {0.0, 0.125})
    expect_indifference(2, 80, flat, all_shifts);
}

TEST(SlidingCell, KeepsItsErrorAndIterationsInThreeDimensions) {
  expect_indifference(3, 16, 0.0625, {1e-8, 0.5});
}

TEST(LongSlidingCell, KeepsItsErrorAndIterationsInThreeDimensions) {
  for (const double flat : {0.0, 0.125})
    expect_indifference(3, 32, flat, all_shifts);
}

/// The error of v in L², relative to v, for a passive cell of 15 µm in a field of 10 V/cm, about
/// one time constant after the field comes on. The box is twice as wide, with n elements across.
double round_cell_error(int d, int n) {
  constexpr double radius = 7.5, field = 1, end = 2e-4, ratio = 20.0 / 5;
  const double tau = d == 2 ? 0.18746e-3 : 0.16872e-3;
  const double final_v = (d == 2 ? 1 : 0.75) * field * 2 * radius * (1 - tau);
  // The cell adds a dipole to the field, whose strength follows from v and the balance of current.
  const std::string dipole = fmt::format("({} * (1 - exp(-t / {})) - ({})) / {}", final_v / radius,
                                         tau, field * (1 - ratio), 1 + ratio * (d - 1));
  const std::string r = "sqrt(x^2 + y^2 + z^2)";
  CutCase made(level_set(d, -14.7, 15.3, 30.0 / n, {r + " - 7.5"}) +
               Settings{"Conductivity/Intracellular=5", "Membrane/Model=passive",
                        fmt::format("Boundary/Potential=-x * ({} + {} * (7.5 / {})^{})", field,
                                    dipole, r, d),
                        "Solver/Tolerance=1e-6", fmt::format("Time/End={}", end),
                        fmt::format("Time/Step={}", end / (2 * n))});
  Simulation simulation(made.tissue, made.parameters.root(), made.log);
  while (!simulation.finished())
    simulation.step(end);

  const Interface &interface = made.tissue.interface;
  double error = 0, size = 0;
  for (std::size_t p = 0; p < interface.size(); ++p) {
    const double exact = final_v * (1 - std::exp(-end / tau)) * interface.position[p][0] / radius;
    error += interface.area[p] * std::pow(simulation.membrane_potential()[p] - exact, 2);
    size += interface.area[p] * exact * exact;
  }
  fmt::print("{}D, {} elements across: v is off by {:.2g}%\n", d, n, 100 * std::sqrt(error / size));
  return std::sqrt(error / size);
}

/// Interpolating the level set shortens the radius by about h²/6r, and v is proportional to the
/// radius. The other errors partly cancel that one, so the order between two grids is uneven.
void expect_round_cell(int dimension, const std::vector<int> &grids) {
  for (const int n : grids)
    EXPECT_LT(round_cell_error(dimension, n), std::pow(4.0 / n, 2) / 6);
}

TEST(RoundCutCellInAField, ConvergesToItsExactSolution) {
  expect_round_cell(2, {16, 32, 64});
  expect_round_cell(3, {12, 24});
}

TEST(LongRoundCutCellInAField, ConvergesOnFineGrids) {
  expect_round_cell(2, {128, 256});
  expect_round_cell(3, {48});
}

} // namespace
} // namespace emi::test
