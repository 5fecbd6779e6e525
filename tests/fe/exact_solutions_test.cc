#include "fe/box_meshes.h"
#include "support/support.h"

#include <emi/stepping/simulation.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi::test {
namespace {

/// A simulation on a mesh.
struct Experiment : Discretised {
  Experiment(TaggedMesh mesh, const std::vector<std::string> &settings)
      : Discretised(std::move(mesh), "", settings), simulation(tissue, parameters.root(), log) {}

  void finish() {
    while (!simulation.finished())
      simulation.step(simulation.end_time());
  }

  double potential(Region region, const Point &point) const {
    double sum = 0;
    tissue.space->locate(region, point).value().for_terms(0, [&](Index unknown, double weight) {
      sum += weight * simulation.potential(unknown);
    });
    return sum;
  }

  Simulation simulation;
};

/// Takes nested cubes around the origin to nested spheres.
Point rounded(const Point &p) {
  const double length = std::hypot(p[0], p[1], p[2]);
  const double factor =
      length == 0 ? 0 : std::max({std::abs(p[0]), std::abs(p[1]), std::abs(p[2])}) / length;
  return {factor * p[0], factor * p[1], factor * p[2]};
}

/// The error of v in L², relative to v, for a passive cell of 15 µm in a field of 10 V/cm, about
/// one time constant after the field comes on. The bath is twice as wide, with n elements across.
double round_cell_error(ElementType type, int n) {
  constexpr double radius = 7.5, field = 1, end = 2e-4, ratio = 20.0 / 5;
  const int d = dimension_of(type);
  const double tau = d == 2 ? 0.18746e-3 : 0.16872e-3;
  const double final_v = (d == 2 ? 1 : 0.75) * field * 2 * radius * (1 - tau);

  TaggedMesh mesh = box_mesh(type, {n, n, n}, [&](const Point &p) -> Index {
    return is_within(type, p, {0.25 * n, 0.25 * n, 0.25 * n}, {0.75 * n, 0.75 * n, 0.75 * n});
  });
  move_nodes(mesh, [&](const Point &p) {
    const auto centred = [&](int axis) { return 4 * radius * (p[axis] / n - 0.5); };
    return rounded({centred(0), centred(1), d == 3 ? centred(2) : 0});
  });
  // The cell adds a dipole to the field, whose strength follows from v and the balance of current.
  const std::string dipole = fmt::format("({} * (1 - exp(-t / {})) - ({})) / {}", final_v / radius,
                                         tau, field * (1 - ratio), 1 + ratio * (d - 1));
  Experiment run(mesh,
                 {"Conductivity/Intracellular = 5", "Conductivity/Extracellular = 20",
                  "Membrane/Model = passive", "Solver/Tolerance = 1e-6",
                  fmt::format("Boundary/Potential = -x * ({} + {} / {})", field, dipole, 1 << d),
                  fmt::format("Time/End = {}", end), fmt::format("Time/Step = {}", end / (2 * n))});
  run.finish();

  const Interface &interface = run.tissue.interface;
  double error = 0, size = 0;
  for (std::size_t p = 0; p < interface.membrane_points; ++p) {
    const double exact = final_v * (1 - std::exp(-end / tau)) * interface.position[p][0] / radius;
    error += interface.area[p] * std::pow(run.simulation.membrane_potential()[p] - exact, 2);
    size += interface.area[p] * exact * exact;
  }
  return std::sqrt(error / size);
}

TEST(RoundCellInAField, ConvergesToItsExactSolutionInTwoDimensions) {
  const double coarse = round_cell_error(ElementType::triangle, 16);
  const double fine = round_cell_error(ElementType::triangle, 32);
  EXPECT_GT(std::log2(coarse / fine), 1.8);
  EXPECT_LT(fine, 0.005);
}

TEST(RoundCellInAField, ConvergesToItsExactSolutionInThreeDimensions) {
  const double coarse = round_cell_error(ElementType::tetrahedron, 12);
  const double fine = round_cell_error(ElementType::tetrahedron, 24);
  EXPECT_GT(std::log2(coarse / fine), 1.8);
  EXPECT_LT(fine, 0.01);
}

TEST(SealedCable, InAnAxialFieldFollowsTheCableFormulaAtItsTip) {
  // 80 µm long and 1 µm thick, in a bath 4 µm thick.
  constexpr ElementType type = ElementType::tetrahedron;
  TaggedMesh mesh = box_mesh(type, {50, 12, 12}, [](const Point &p) -> Index {
    return is_within(type, p, {5, 3, 3}, {45, 9, 9});
  });
  move_nodes(mesh, [](const Point &p) {
    const Point across = rounded({0, (p[1] - 6) / 6, (p[2] - 6) / 6});
    const double stretch = std::max(1.0, 2 * std::hypot(across[1], across[2]));
    return Point{2 * p[0] - 50, stretch * across[1], stretch * across[2]};
  });
  Experiment run(mesh, {"Conductivity/Intracellular = 10", "Membrane/Model = passive",
                        "Boundary/Potential = -x", "Time/End = 1", "Time/Step = 0.025"});
  run.finish();
  const double lambda = 1e4 * std::sqrt(10 * 1e-4 / 4);
  const double exact = lambda * std::tanh(40 / lambda);
  EXPECT_NEAR(run.potential(Region::intracellular, {40, 0, 0}) -
                  run.potential(Region::extracellular, {40, 0, 0}),
              exact, 0.02 * exact);
}

TEST(Electrode, InALargeBathGivesThePotentialOfAPointSource) {
  // A graded box, 360 µm wide. Its only cell is the element in one corner.
  constexpr int n = 32;
  TaggedMesh mesh = box_mesh(ElementType::hexahedron, {n, n, n},
                             [](const Point &p) -> Index { return p[0] + p[1] + p[2] < 2; });
  move_nodes(mesh, [](const Point &p) {
    const auto graded = [&](int axis) { return 20 * std::sinh(0.18 * (p[axis] - 0.5 * n)); };
    return Point{graded(0), graded(1), graded(2)};
  });
  // 100 nA in 3 mS/cm: 1 nA / (1 mS/cm · 1 µm) is 10 mV.
  const double strength = 10 * 100 / (4 * M_PI * 3);
  Experiment run(
      mesh,
      {"Conductivity/Extracellular = 3", "Membrane/Model = passive", "Stimulus tip/Current = 100",
       "Stimulus tip/Position = 1, 0.5, -0.7",
       fmt::format("Boundary/Potential = {} / sqrt((x-1)^2 + (y-0.5)^2 + (z+0.7)^2)", strength),
       "Time/End = 0.1", "Time/Step = 0.02"});
  run.finish();
  for (const Point &p :
       {Point{30, 0, 0}, Point{-20, 25, 10}, Point{40, -40, 40}, Point{0, 0, 100}}) {
    const double exact = strength / std::sqrt(squared_distance(p, {1, 0.5, -0.7}));
    EXPECT_NEAR(run.potential(Region::extracellular, p), exact, 0.02 * exact);
  }
}

/// When a sampled potential first rises through 0 mV.
struct Arrival {
  void sample(double t, double v) {
    if (std::isnan(time) && v >= 0)
      time = t - (t - last_t) * v / (v - last_v);
    last_t = t;
    last_v = v;
  }
  double time = NAN, last_t = 0, last_v = 0;
};

/// The time from x = 600 to x = 1400 µm by the cable equation, with Hodgkin and Huxley's membrane
/// and forward Euler. `diffusivity` is σ (area / perimeter) / C_m, in µm²/ms.
double cable_delay(double diffusivity) {
  constexpr int n = 100;
  constexpr double dx = 20, dt = 2e-3;
  const auto rates = [](double v) {
    const auto ramp = [](double x) { return x / (1 - std::exp(-x)); };
    return std::array{
        std::array{ramp((v + 40) / 10), 4 * std::exp(-(v + 65) / 18)},
        std::array{0.07 * std::exp(-(v + 65) / 20), 1 / (1 + std::exp(-(v + 35) / 10))},
        std::array{0.1 * ramp((v + 55) / 10), 0.125 * std::exp(-(v + 65) / 80)}};
  };
  std::vector<double> v(n + 1, -65);
  std::array<double, 3> rest{};
  for (int g = 0; g < 3; ++g)
    rest[g] = rates(-65)[g][0] / (rates(-65)[g][0] + rates(-65)[g][1]);
  std::vector gates(n + 1, rest);
  Arrival near, far;
  for (int step = 0; step < 5000 && std::isnan(far.time); ++step) {
    const std::vector<double> old = v;
    for (int i = 0; i <= n; ++i) {
      const auto [m, h, k] = gates[i];
      const double ionic = 120 * m * m * m * h * (old[i] - 50) +
                           36 * k * k * k * k * (old[i] + 77) + 0.3 * (old[i] + 54.387);
      const double bend = old[std::abs(i - 1)] - 2 * old[i] + old[n - std::abs(n - i - 1)];
      v[i] += dt * (diffusivity * bend / (dx * dx) - ionic +
                    (i * dx < 205 && step * dt < 0.5 ? 200 : 0));
      const auto rate = rates(old[i]);
      for (int g = 0; g < 3; ++g)
        gates[i][g] += dt * (rate[g][0] * (1 - gates[i][g]) - rate[g][1] * gates[i][g]);
    }
    near.sample((step + 1) * dt, v[30]);
    far.sample((step + 1) * dt, v[70]);
  }
  return far.time - near.time;
}

TEST(HodgkinHuxleyAxon, ConductsAsTheCableEquationSays) {
  // 2 mm long and 2 µm square, from end to end of a bath 16 µm square.
  constexpr ElementType type = ElementType::hexahedron;
  TaggedMesh mesh = box_mesh(type, {200, 6, 6}, [](const Point &p) -> Index {
    return is_within(type, p, {0, 2, 2}, {200, 4, 4});
  });
  move_nodes(mesh, [](const Point &p) {
    constexpr std::array<double, 7> across{-8, -3, -1, 0, 1, 3, 8};
    return Point{10 * p[0], across[std::lround(p[1])], across[std::lround(p[2])]};
  });
  Experiment run(mesh, {"Conductivity/Intracellular = 10", "Membrane/Model = hodgkin_huxley",
                        "Stimulus end/Where = x < 205", "Stimulus end/Current density = 200",
                        "Stimulus end/Duration = 0.5", "Time/End = 10"});
  Arrival near, far;
  while (!run.simulation.finished() && std::isnan(far.time)) {
    run.simulation.step(run.simulation.time() + 0.05);
    near.sample(run.simulation.time(), run.potential(Region::intracellular, {600, 0, 0}));
    far.sample(run.simulation.time(), run.potential(Region::intracellular, {1400, 0, 0}));
  }
  const double delay = cable_delay(10 * 1e4 * 0.5);
  EXPECT_NEAR(far.time - near.time, delay, 0.03 * delay);
}

TEST(InsulatedBath, WithAPocketHasMeanZeroAndLeavesAUniformCellToItself) {
  // A ring-shaped cell, stimulated all over: no current flows, and v is that of one patch.
  constexpr ElementType type = ElementType::triangle;
  const TaggedMesh mesh = box_mesh(type, {12, 12, 1}, [](const Point &p) -> Index {
    return is_within(type, p, {2, 2, 0}, {10, 10, 0}) && !is_within(type, p, {4, 4, 0}, {8, 8, 0});
  });
  for (const std::string faces : {"all", "none"})
    for (const std::string coupling : {"accelerated", "monolithic"}) {
      SCOPED_TRACE(faces + ", " + coupling);
      Experiment run(mesh, {"Membrane/Model = passive", "Stimulus all/Current density = 10",
                            "Boundary/Fixed faces = " + faces, "Solver/Coupling = " + coupling,
                            "Solver/Tolerance = 1e-7", "Time/End = 0.5", "Time/Step = 0.01"});
      ASSERT_EQ(run.tissue.bath->pockets.size(), faces == "all" ? 1 : 2);
      run.finish();
      // The time step's error is under 0.01 mV.
      for (const double v : run.simulation.membrane_potential())
        EXPECT_NEAR(v, 10 * (1 - std::exp(-0.5)), 0.01);
      EXPECT_NEAR(run.potential(Region::extracellular, {6, 6, 0}), 0, 1e-5);
      EXPECT_NEAR(run.potential(Region::extracellular, {1, 1, 0}), 0, 1e-5);
    }
}

} // namespace
} // namespace emi::test
