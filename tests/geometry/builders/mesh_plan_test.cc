#include "fixture.h"

#include <emi/base/point_algebra.h>
#include <emi/geometry/mesh_plan.h>
#include <emi/geometry/mesh_summary.h>

#include <fmt/core.h>
#include <omp.h>

#include <random>

namespace emi::test {
namespace {

using Settings = std::vector<std::string>;

Settings operator+(Settings settings, const std::string &more) {
  settings.push_back(more);
  return settings;
}

const Settings few_bricks{"Cells=3,3,2",     "Body=32,12,8", "Disc step=4",
                          "Contact width=4", "Margin=8",     "Origin=0.1,-7,3"};

MeshPlan plan_of(const Settings &settings) {
  Schema schema;
  declare_geometry(schema);
  Settings overrides;
  for (const std::string &setting : settings)
    overrides.push_back((setting.starts_with("Refinements") ? "Geometry/" : "Geometry/Bricks/") +
                        setting);
  Log log;
  return plan_generated_mesh(Parameters::from_text(schema, "", overrides).root(), log).value();
}

/// A gap or a mismatch between two parts would add to the boundary.
void expect_same_shape(const Geometry &geometry, const Geometry &voxels) {
  const Census mesh(geometry), expected(voxels);
  ASSERT_EQ(mesh.shared.size(), expected.shared.size());
  for (const auto &[pair, area] : expected.shared)
    EXPECT_NEAR(mesh.shared.at(pair), area, 1e-9 * area);
  for (const auto &[cell, volume] : expected.volume)
    EXPECT_NEAR(mesh.volume.at(cell), volume, 1e-9 * volume);
  const MeshSummary summary = summarise(mesh.mesh);
  const auto [low, high] = bounding_box(expected.mesh.nodes);
  const auto [x, y, z] = high - low;
  EXPECT_NEAR(summary.domains[bath_domain].outer_area / (2 * (x * y + y * z + z * x)), 1, 1e-9);
  EXPECT_EQ(summary.domains[bath_domain].hole_area, 0);
  // Gmsh's worst on such shapes is 0.1 to 0.2, and its median 0.55 to 0.65.
  EXPECT_GT(summary.quality.least, 0.1);
  EXPECT_GT(summary.quality.median, 0.5);
}

struct GeneratedBricks : Builder {
  GeneratedBricks() : Builder("Bricks") {}

  void check_random_shapes(int count, unsigned seed) {
    std::mt19937 random(seed);
    const auto from = [&](int low, int high) { return low + random() % (high - low + 1); };
    for (int trial = 0; trial < count; ++trial) {
      const Settings settings{"Spacing=1",
                              fmt::format("Cells={},{},{}", from(1, 3), from(1, 3), from(1, 3)),
                              fmt::format("Body={},{},{}", from(5, 12), from(1, 6), from(1, 6)),
                              fmt::format("Length spread=0.{}", from(0, 4)),
                              fmt::format("Disc step={}", from(0, 1)),
                              fmt::format("Gap={}", from(0, 3)),
                              "Contact width=1",
                              fmt::format("Margin={},{},{}", from(1, 9), from(1, 3), from(1, 5)),
                              fmt::format("Seed={}", from(0, 999))};
      SCOPED_TRACE(testing::PrintToString(settings));
      expect_same_shape(build(settings + "Elements=tetrahedra"), build(settings));
    }
  }
};

struct LongGeneratedBricks : GeneratedBricks {};

TEST_F(GeneratedBricks, FillRandomShapesWithSoundTetrahedra) {
  check_random_shapes(12, 1);
}

TEST_F(LongGeneratedBricks, FillManyRandomShapesWithSoundTetrahedra) {
  check_random_shapes(150, 2);
}

TEST_F(GeneratedBricks, AreTheSameOnAnyNumberOfThreadsAndDifferBySeed) {
  const auto mesh_on = [&](int threads, int seed) {
    const int before = omp_get_max_threads();
    omp_set_num_threads(threads);
    Geometry geometry = build(few_bricks + "Elements=tetrahedra" + "Length spread=0" +
                              "Disc step=0" + fmt::format("Seed={}", seed));
    omp_set_num_threads(before);
    return std::get<TaggedMesh>(std::move(geometry.shape));
  };
  const TaggedMesh one = mesh_on(1, 1), three = mesh_on(3, 1);
  EXPECT_TRUE(one.nodes == three.nodes && one.corners == three.corners);
  EXPECT_FALSE(one.nodes == mesh_on(1, 2).nodes);
}

TEST_F(GeneratedBricks, GrowCoarseInAWideBath) {
  const auto nodes = [&](int margin) {
    return plan_of({"Cells=1,1,1", "Elements=tetrahedra", fmt::format("Margin={}", margin)})
        .whole()
        .nodes.size();
  };
  // The grid has 60 times as many.
  EXPECT_LT(nodes(120), 3 * nodes(12));
}

struct GeneratedTubules : Builder {
  GeneratedTubules() : Builder("Tubular myocyte") {}
};

TEST_F(GeneratedTubules, KeepTheirShapeAlsoWhereTheyCross) {
  for (const char *depth : {"Tubule depth=1", "Tubule depth=3"}) {
    const Settings settings{"Body=2,3,3", "Tubule pitch=1", "Margin=0.5", depth};
    expect_same_shape(build(settings + "Elements=tetrahedra"), build(settings));
  }
}

/// Each tagged face is met once from either side, with equal corners and the other's tag.
void expect_parts_to_fit(const MeshPlan &plan) {
  std::map<std::vector<Point>, std::vector<std::pair<Tag, Tag>>> sides;
  std::size_t elements = 0;
  for (std::size_t k = 0; k < plan.parts(); ++k) {
    const TaggedMesh part = plan.part(k);
    elements += part.element_count();
    ASSERT_EQ(part.face_tags.size(), std::ranges::count(find_neighbours(part), no_index));
    for (std::size_t e = 0; e < part.element_count(); e += 7) {
      ASSERT_EQ(part.domain[e], k < plan.cells() ? k + 1 : bath_domain);
      ASSERT_EQ(plan.part_at(element_centroid(part, e)), k);
    }
    const std::size_t count = corner_count(face_type(part.type));
    for (std::size_t f = 0; f < part.face_tags.size(); ++f) {
      std::vector<Point> corners;
      for (std::size_t c = 0; c < count; ++c)
        corners.push_back(part.nodes[part.tagged_face_corners[count * f + c]]);
      std::ranges::sort(corners);
      sides[corners].emplace_back(k, part.face_tags[f]);
    }
  }
  const TaggedMesh whole = plan.whole();
  EXPECT_EQ(elements, whole.element_count());
  std::size_t outer = 0;
  for (const auto &[corners, met] : sides) {
    const bool is_outer = met[0].second == MeshPlan::outside;
    outer += is_outer;
    ASSERT_EQ(met.size(), is_outer ? 1 : 2);
    ASSERT_TRUE(is_outer || met[0] == std::pair(met[1].second, met[1].first));
  }
  EXPECT_EQ(outer, find_topology(whole).boundary.size());
}

TEST(MeshPlan, HasPartsThatFitTogetherWithTilesOfAnySize) {
  for (const char *elements : {"Elements=tetrahedra", "Elements=voxels"}) {
    const MeshPlan plan = plan_of(few_bricks + elements), coarse = plan.with_tiles({64, 1, 1e9});
    EXPECT_LT(coarse.parts(), plan.parts());
    expect_parts_to_fit(plan);
    expect_parts_to_fit(coarse);
  }
}

TEST_F(GeneratedBricks, ArePlannedAsTheVoxelsThatWouldBeBuilt) {
  const Settings settings = few_bricks + "Refinements=1";
  const MeshPlan plan = plan_of(settings);
  const Geometry built = build(settings);
  const Census census(built);
  EXPECT_EQ(plan.whole().element_count(), census.mesh.element_count());
  expect_same_shape({plan.whole()}, built);
  std::vector<Point> moments(plan.cells() + 1);
  for (std::size_t e = 0; e < census.mesh.element_count(); ++e)
    moments[census.mesh.domain[e]] =
        emi::operator+(moments[census.mesh.domain[e]], 8 * element_centroid(census.mesh, e));
  for (std::size_t c = 0; c < plan.cells(); ++c) {
    const auto [box, volume, centroid] = plan.measure(c);
    EXPECT_NEAR(volume, census.volume.at(c + 1), 1e-6);
    EXPECT_LT(norm(centroid - 1 / volume * moments[c + 1]), 1e-9);
    EXPECT_EQ(box.high, bounding_box(plan.part(c).nodes).high);
  }
}

} // namespace
} // namespace emi::test
