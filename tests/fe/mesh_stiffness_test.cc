#include <emi/base/point_algebra.h>
#include <emi/fe/mesh_stiffness.h>
#include <emi/geometry/voxels.h>

#include <gtest/gtest.h>

#include <numeric>

namespace emi::test {
namespace {

/// A linear potential of slope g dissipates g · σ g in each unit of volume.
void expect_power_of_uniform_field(const TaggedMesh &mesh, double volume) {
  const Conductivity sigma{5, 3, 2, 0.5, 0.25, -0.125};
  const Point slope{1, -2, 0.5};
  std::vector<double> u, current(mesh.nodes.size());
  for (const Point &node : mesh.nodes)
    u.push_back(7 + dot(slope, node));
  multiply(stiffness_of_mesh(mesh, sigma), u, current);
  EXPECT_NEAR(std::inner_product(u.begin(), u.end(), current.begin(), 0.0),
              volume * dot(slope, conducted(sigma, slope)), 1e-10 * volume);
}

TEST(MeshStiffness, GivesThePowerOfAUniformField) {
  expect_power_of_uniform_field({.nodes = {{0, 0, 3}, {0, 0, 0}, {2, 0, 0}, {0, 1, 0}},
                                 .corners = {1, 2, 3, 0},
                                 .domain = {0}},
                                1);
  expect_power_of_uniform_field(
      to_hexahedra({.size = {3, 2, 2}, .spacing = {1, 2, 3}, .domain = std::vector<Index>(12)}),
      72);
}

} // namespace
} // namespace emi::test
