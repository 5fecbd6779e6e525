#include "network/condensation.h"

#include <emi/fd/voxel_stiffness.h>
#include <emi/geometry/voxels.h>

#include <gtest/gtest.h>

#include <numeric>
#include <random>

namespace emi::condensed {
namespace {

constexpr Conductivity sigma{3, 5, 7};

TaggedMesh box_of(const std::array<std::size_t, 3> &size) {
  return to_hexahedra({.size = size,
                       .spacing = {2, 1, 0.5},
                       .domain = std::vector<Index>(size[0] * size[1] * size[2])});
}

/// The largest connected part of a box that has lost some of its voxels.
TaggedMesh blob(std::mt19937 &random) {
  const TaggedMesh box = box_of({5, 4, 3});
  std::vector<Index> kept;
  for (Index e = 0; e < box.element_count(); ++e)
    if (random() % 3 != 0)
      kept.push_back(e);
  return std::ranges::max(connected_parts(box, kept), {},
                          [](const Extract &part) { return part.mesh.nodes.size(); })
      .mesh;
}

void add_port(Ports &ports, const std::vector<Index> &rows, std::vector<double> weights) {
  const double total = std::reduce(weights.begin(), weights.end());
  for (std::size_t k = 0; k < rows.size(); ++k) {
    ports.means.index.push_back(rows[k]);
    ports.means.weight.push_back(weights[k] / total);
  }
  ports.means.start.push_back(ports.means.index.size());
}

/// The nodes of a box at some x, each weighted by its share of that side.
void add_end(Ports &ports, const TaggedMesh &box, double x) {
  std::map<Index, double> area;
  for (const Index corner : box.corners)
    if (box.nodes[corner][0] == x)
      ++area[corner];
  std::vector<Index> rows;
  std::vector<double> weights;
  for (const auto &[row, share] : area) {
    rows.push_back(row);
    weights.push_back(share);
  }
  add_port(ports, rows, weights);
}

TEST(Condensation, ABarBetweenItsEndsHasOhmsConductance) {
  const TaggedMesh bar = box_of({10, 3, 4}); // 20 x 3 x 2 µm
  Ports ports;
  add_end(ports, bar, 0);
  add_end(ports, bar, 20);
  const Condensed result = condense({bar, stiffness_of_voxels(bar, sigma), {}}, ports);
  // The series resistance of each port is 1e-4 of a layer of voxels'.
  EXPECT_NEAR(result.matrix[0], sigma[0] * 3 * 2 / 20, 1e-5);
  EXPECT_EQ(result.matrix[1], -result.matrix[0]);
  EXPECT_NEAR(result.volume[0], 60, 1e-6);
  EXPECT_NEAR(result.volume[1], 60, 1e-6);
}

TEST(Condensation, HeldPortsGiveAUniformFieldItsEnergy) {
  const TaggedMesh bar = box_of({10, 3, 4});
  std::vector<Index> fixed;
  Ports ports{.held_count = 2};
  for (Index row = 0; row < bar.nodes.size(); ++row)
    if (const Point &at = bar.nodes[row]; at[1] == 0 || at[0] == 0 || at[0] == 20) {
      fixed.push_back(row);
      ports.held.insert(ports.held.end(), {1 - at[0] / 20, at[0] / 20});
    }
  add_end(ports, bar, 4);
  const Condensed result = condense({bar, stiffness_of_voxels(bar, sigma), fixed}, ports);
  const std::array<double, 3> u{4, 0, 20}; // u = x
  std::array<double, 3> current{};
  for (std::size_t k = 0; k < 9; ++k)
    current[k / 3] += result.matrix[k] * u[k % 3];
  EXPECT_NEAR(current[0], 0, 1e-7);
  EXPECT_NEAR(current[2], sigma[0] * 3 * 2, 1e-7);
}

TEST(Condensation, AnyPortsGiveTheLeastEnergyThatTheirMeansAllow) {
  for (unsigned seed = 1; seed <= 20; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    const TaggedMesh mesh = blob(random);
    const auto rows = static_cast<Index>(mesh.nodes.size());
    Ports ports;
    for (unsigned port = 2 + random() % 20; port > 0; --port)
      add_port(ports, {Index(random() % rows), Index(random() % rows), Index(random() % rows)},
               {1.0 + random() % 5, 1, 2});
    const FineProblem problem(mesh, stiffness_of_voxels(mesh, sigma), {});
    const std::vector<double> matrix = condense(problem, ports).matrix;
    const std::vector<double> field = reconstruction(problem, ports);

    const std::size_t count = ports.size();
    std::vector<double> potential(count), current(count), u(rows), inflow(rows);
    std::ranges::generate(potential, [&] { return std::uniform_real_distribution()(random); });
    for (std::size_t k = 0; k < count * count; ++k) {
      EXPECT_EQ(matrix[k], matrix[k % count * count + k / count]);
      current[k / count] += matrix[k] * potential[k % count];
    }
    for (std::size_t k = 0; k < field.size(); ++k)
      u[k / count] += field[k] * potential[k % count];
    EXPECT_NEAR(std::reduce(current.begin(), current.end()), 0, 1e-9);
    EXPECT_GT(std::inner_product(current.begin(), current.end(), potential.begin(), 0.0), 0);

    // The field has those means, but for the series resistance, and no current but the ports'.
    multiply(problem.stiffness, u, inflow);
    for (std::size_t port = 0; port < count; ++port) {
      EXPECT_NEAR(ports.means.value(port, u.data()), potential[port], 1e-3);
      ports.means.for_terms(port, [&](Index row, double w) { inflow[row] -= w * current[port]; });
    }
    for (const double rest : inflow)
      EXPECT_NEAR(rest, 0, 1e-6);
  }
}

} // namespace
} // namespace emi::condensed
