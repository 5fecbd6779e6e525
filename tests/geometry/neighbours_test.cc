#include <emi/geometry/topology.h>
#include <emi/geometry/voxels.h>

#include <gtest/gtest.h>

#include <map>
#include <numeric>
#include <random>

namespace emi::test {
namespace {

TEST(Neighbours, AreThoseThatAMapOfAllFacesFindsUnderAnyNumbering) {
  TaggedMesh mesh = to_hexahedra(
      {.size = {18, 16, 15}, .spacing = {1, 1, 1}, .domain = std::vector<Index>(18 * 16 * 15)});
  std::vector<Index> number(mesh.nodes.size());
  std::iota(number.begin(), number.end(), 0);
  std::ranges::shuffle(number, std::mt19937(1));
  for (Index &corner : mesh.corners)
    corner = number[corner];
  std::map<std::array<Index, 4>, Index> first;
  std::vector<Index> expected(6 * mesh.element_count(), no_index);
  for (Index side = 0; side < expected.size(); ++side) {
    std::array<Index, 4> name = face_of(mesh, side / 6, side % 6).corners;
    std::ranges::sort(name);
    if (const auto [other, is_new] = first.emplace(name, side); !is_new) {
      expected[side] = other->second / 6;
      expected[other->second] = side / 6;
    }
  }
  EXPECT_TRUE(find_neighbours(mesh) == expected);
}

TEST(Neighbours, AreFoundAroundANodeOfThousandsOfTriangles) {
  constexpr Index count = 3000;
  TaggedMesh fan{.type = ElementType::triangle, .nodes = std::vector<Point>(count + 1)};
  std::vector<Index> expected;
  for (Index e = 0; e < count; ++e) {
    fan.corners.insert(fan.corners.end(), {0, e + 1, (e + 1) % count + 1});
    expected.insert(expected.end(), {(e + count - 1) % count, no_index, (e + 1) % count});
  }
  EXPECT_TRUE(find_neighbours(fan) == expected);
}

} // namespace
} // namespace emi::test
