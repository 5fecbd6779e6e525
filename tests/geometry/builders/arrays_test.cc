#include "fixture.h"

#include <emi/geometry/arrays.h>

namespace emi::test {
namespace {

Geometry from_arrays(const GeometryArrays &arrays, std::vector<std::string> settings = {}) {
  Schema schema;
  declare_geometry(schema);
  for (std::string &setting : settings)
    setting.insert(0, "Geometry/");
  Log log;
  return build_geometry(arrays, Parameters::from_text(schema, "", settings).root(), log);
}

/// Three by three squares of side 1, of which the middle one has the tag 7.
MeshArrays squares() {
  MeshArrays mesh{.points = {.columns = 2}, .elements = {.columns = 4}};
  for (int j = 0; j < 4; ++j)
    for (int i = 0; i < 4; ++i) {
      mesh.points.values.insert(mesh.points.values.end(), {1.0 * i, 1.0 * j});
      if (const int n = 4 * j + i; i < 3 && j < 3) {
        mesh.elements.values.insert(mesh.elements.values.end(), {n, n + 1, n + 5, n + 4});
        mesh.tags.push_back(n == 5 ? 7 : 1);
      }
    }
  return mesh;
}

TEST(MeshArrays, TakeTheKeysOfAMeshFile) {
  MeshArrays mesh = squares();
  mesh.faces = {2, {0, 1}};
  mesh.face_tags = {30};
  const Census plain(from_arrays(mesh));
  EXPECT_NEAR(plain.volume.at(7), 1, 1e-12);
  EXPECT_NEAR(plain.area(0, 7), 4, 1e-12);
  EXPECT_EQ(plain.mesh.face_tags, std::vector<Tag>{30});

  const Census keyed(
      from_arrays(mesh, {"Mesh/Length unit=mm", "Mesh/Extracellular tags=7", "Refinements=1"}));
  EXPECT_NEAR(keyed.volume.at(1), 8e6, 1e-6);
  EXPECT_EQ(keyed.mesh.element_count(), 36U);
}

TEST(MeshArrays, FourNodesAreTetrahedraInSpaceAndQuadrilateralsInAPlane) {
  // The second is inverted.
  const MeshArrays pair{.points = {3, {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 6, 0, 0, -3}},
                        .elements = {4, {0, 1, 2, 3, 0, 1, 2, 4}},
                        .tags = {1, 2}};
  const Census solid(from_arrays(pair));
  EXPECT_NEAR(solid.volume.at(2), 0.5, 1e-12);
  EXPECT_NEAR(solid.area(0, 2), 0.5, 1e-12);

  MeshArrays lifted = squares();
  std::vector<double> &xyz = lifted.points.values;
  for (auto at = std::ssize(xyz); at > 0; at -= 2)
    xyz.insert(xyz.begin() + at, 5);
  lifted.points.columns = 3;
  EXPECT_EQ(Census(from_arrays(lifted)).mesh.type, ElementType::quadrilateral);
}

TEST(MeshArrays, AWrongShapeIndexOrTagIsRefused) {
  using Change = std::function<void(MeshArrays &)>;
  const std::vector<std::pair<Change, std::string>> cases{
      {[](MeshArrays &m) { m.points.columns = 0; }, "two or three"},
      {[](MeshArrays &m) { m.points.values[3] = NAN; }, "NaN"},
      {[](MeshArrays &m) { m.elements.columns = 0; }, "0 nodes each"},
      {[](MeshArrays &m) { m.elements.values.clear(); }, "no elements"},
      {[](MeshArrays &m) { m.elements.values.pop_back(); }, "whole number of rows"},
      {[](MeshArrays &m) { m.elements.values[9] = -1; }, "Row 2 of the elements"},
      {[](MeshArrays &m) { m.elements.values[0] = 1LL << 32; }, "out of range"},
      {[](MeshArrays &m) { m.tags.pop_back(); }, "8 tags for 9 elements"},
      {[](MeshArrays &m) { m.tags[0] = 1LL << 60; }, "15 digits"},
      {[](MeshArrays &m) { m.tags[4] = 1; }, "no cell"},
      {[](MeshArrays &m) { m.face_tags = {1}; }, "no faces"},
      {[](MeshArrays &m) {
         m.faces = {2, {0, 16}};
       },
       "Row 0 of the faces"},
      {[](MeshArrays &m) {
         m.node_fields = {{"depth", {1, 2}}};
       },
       "'depth'"}};
  for (const auto &[change, words] : cases) {
    MeshArrays mesh = squares();
    change(mesh);
    EXPECT_TRUE(refuses([&] { from_arrays(mesh); }, {"the mesh's arrays", words}));
  }
  EXPECT_TRUE(refuses([] { from_arrays(squares(), {"Mesh/File=a.msh"}); }, {"as arrays"}));
  EXPECT_TRUE(refuses([] { from_arrays(squares(), {"Image/Margin=1"}); }, {"Geometry/Image"}));
  EXPECT_TRUE(refuses([] { from_arrays(squares(), {"Mesh/Extracellular tags=3"}); }, {"no tag 3"}));
}

TEST(ImageArray, TakesTheKeysOfAnImageFile) {
  ImageArray image{{2, 3, 4}, std::vector<Tag>(24)};
  image.labels[1 * 12 + 2 * 4 + 1] = 5;
  const auto grid = std::get<VoxelGrid>(from_arrays(image, {"Image/Voxel size=1, 2, 3"}).shape);
  EXPECT_EQ(grid.size, (std::array<std::size_t, 3>{4, 3, 2}));
  EXPECT_EQ(grid.at(1, 2, 1), 1U);
  EXPECT_EQ(grid.cell_numbers, std::vector<Tag>{5});

  const auto turned = std::get<VoxelGrid>(
      from_arrays(image, {"Image/Voxel size=1", "Image/Array axes=xyz", "Image/Margin=1"}).shape);
  EXPECT_EQ(turned.size, (std::array<std::size_t, 3>{4, 5, 6}));
  EXPECT_EQ(turned.at(2, 3, 2), 1U);
}

TEST(ImageArray, AWrongShapeIsRefused) {
  const auto is_refused = [](const ImageArray &image, const std::string &words) {
    return refuses([&] { from_arrays(image, {"Image/Voxel size=1"}); }, {"image's array", words});
  };
  EXPECT_TRUE(is_refused({{2, 2}, {0, 1, 0}}, "3 labels"));
  EXPECT_TRUE(is_refused({{0, 2}, {}}, "0 labels"));
  EXPECT_TRUE(is_refused({{2}, {0, 1}}, "axes"));
  EXPECT_TRUE(is_refused({{1, 2}, {0, 0}}, "no cell"));
  EXPECT_TRUE(refuses([] { from_arrays(ImageArray{{1, 2}, {0, 1}}); }, {"Set Voxel size"}));
}

} // namespace
} // namespace emi::test
