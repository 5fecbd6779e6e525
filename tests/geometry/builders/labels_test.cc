#include "fixture.h"

#include "builders/space.h"

#include <emi/geometry/arrays.h>
#include <emi/input/table.h>

#include <omp.h>

#include <numbers>

namespace emi::test {
namespace {

constexpr double pi = std::numbers::pi;
const std::string tetrahedra = "Elements=tetrahedra";

using Shape = std::function<Tag(const Point &)>;

/// An image that samples a shape at its voxels' centres.
class Labels : public Builder {
protected:
  Labels() : Builder("Image") {}

  void sample(const std::array<std::size_t, 3> &size, const Shape &shape,
              const Point &voxel = {1, 1, 1}) {
    spacing = voxel;
    image = {{size[2], size[1], size[0]}};
    for (std::size_t k = 0; k < size[2]; ++k)
      for (std::size_t j = 0; j < size[1]; ++j)
        for (std::size_t i = 0; i < size[0]; ++i)
          image.labels.push_back(
              shape({(i + 0.5) * voxel[0], (j + 0.5) * voxel[1], (k + 0.5) * voxel[2]}));
  }

  std::string voxel_size() const {
    return "Voxel size=" + std::to_string(spacing[0]) + "," + std::to_string(spacing[1]) + "," +
           std::to_string(spacing[2]);
  }

  Census census(std::vector<std::string> settings) {
    Schema schema;
    declare_geometry(schema);
    settings.push_back(voxel_size());
    for (std::string &setting : settings)
      setting.insert(0, setting.starts_with("Refinements") ? "Geometry/" : "Geometry/Image/");
    log = {};
    return Census(build_geometry(image, Parameters::from_text(schema, "", settings).root(), log));
  }

  /// As a .nrrd file.
  std::string file() const {
    std::string text = "NRRD0004\ntype: int\ndimension: 3\nencoding: text\nsizes:";
    for (const int axis : {2, 1, 0})
      text += " " + std::to_string(image.shape[axis]);
    text += "\n\n";
    for (const Tag label : image.labels)
      text += std::to_string(label) + " ";
    return "File=" + write("labels.nrrd", text + "\n");
  }

  double voxels_volume(Tag label) const {
    return std::ranges::count(image.labels, label) * spacing[0] * spacing[1] * spacing[2];
  }

  std::string warnings() const {
    std::string text;
    for (const Log::Line &line : log.lines())
      text += line.level == Log::Level::warning ? line.text + "\n" : "";
    return text;
  }
  bool warned(const std::string &words) const {
    return warnings().find(words) != std::string::npos;
  }

  ImageArray image;
  Point spacing{};
};

/// The volume over that of a regular tetrahedron with the same mean square edge.
double least_quality(const TaggedMesh &mesh) {
  double least = 1;
  for (std::size_t e = 0; e < mesh.element_count(); ++e) {
    double squares = 0;
    for (const Index a : mesh.element(e))
      for (const Index b : mesh.element(e))
        squares += std::pow(norm(mesh.nodes[a] - mesh.nodes[b]), 2) / 12;
    least = std::min(least, std::sqrt(72) * element_volume(mesh, e) / std::pow(squares, 1.5));
  }
  return least;
}

/// With no element inverted, a mesh conforms if it has the box's volume and no other boundary.
void expect_to_fill(const Census &census, const Point &box) {
  double volume = 0, surface = 0;
  for (const auto &[number, part] : census.volume)
    volume += part;
  for (const Face &face : find_topology(census.mesh).boundary)
    surface += face_area(census.mesh, face);
  const auto [x, y, z] = box;
  EXPECT_NEAR(volume / (x * y * z), 1, 1e-9);
  EXPECT_NEAR(surface / (2 * (x * y + y * z + z * x)), 1, 1e-9);
}

bool cells_share_a_node(const TaggedMesh &mesh) {
  std::vector<Index> cell_at(mesh.nodes.size(), bath_domain);
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    for (const Index node : mesh.element(e))
      if (const Index own = mesh.domain[e]; own != bath_domain) {
        if (cell_at[node] != bath_domain && cell_at[node] != own)
          return true;
        cell_at[node] = own;
      }
  return false;
}

const Point middle{14.2, 13.9, 14.4}, tilted = normalised({1, 0.4, 0.2});

Tag ball(const Point &p) {
  return norm(p - middle) < 10 ? 1 : 0;
}
Tag halved_ball(const Point &p) {
  return ball(p) * (dot(p - middle, tilted) < 0 ? 1 : 2);
}
Tag halved_box(const Point &p) {
  return dot(p - middle, tilted) < 0 ? 1 : 2;
}

TEST_F(Labels, ABallKeepsItsAreaAndVolumeWhateverTheVoxelsShape) {
  for (const Point &voxel : {Point{1, 1, 1}, Point{0.5, 0.5, 2}, Point{1, 0.7, 0.4}}) {
    const auto count = [&](int axis) { return std::size_t(std::lround(28 / voxel[axis])); };
    sample({count(0), count(1), count(2)}, ball, voxel);
    const Census cells = census({tetrahedra});
    EXPECT_NEAR(cells.area(0, 1) / (400 * pi), 1, 0.03);
    EXPECT_NEAR(cells.volume.at(1) / (4000 * pi / 3), 1, 0.02);
    EXPECT_GT(least_quality(cells.mesh), 0.1);
    expect_to_fill(cells, {28, 28, 28});
    EXPECT_EQ(warnings(), "");
  }
}

TEST_F(Labels, CellsThatTouchShareASmoothDisc) {
  sample({28, 28, 28}, halved_ball);
  const Census cells = census({tetrahedra});
  // The staircase has 1.46 times the disc's area. Its rim is known to a quarter of a voxel.
  EXPECT_NEAR(cells.area(1, 2) / (100 * pi), 1, 0.05);
  EXPECT_NEAR((cells.area(0, 1) + cells.area(0, 2)) / (400 * pi), 1, 0.03);
  EXPECT_NEAR(cells.volume.at(2) / (2000 * pi / 3), 1, 0.02);
  EXPECT_EQ(warnings(), "");
}

TEST_F(Labels, AThinProcessKeepsItsVolumeAndEndsOpenAtTheBorder) {
  sample({12, 12, 30}, [](const Point &p) { return Tag(p[0] == 5.5 && p[1] == 6.5); });
  const Census thread = census({tetrahedra});
  EXPECT_NEAR(thread.volume.at(1) / 30, 1, 0.02);
  EXPECT_EQ(find_pieces(thread.mesh, find_neighbours(thread.mesh)).domain.size(), 2U);

  sample({28, 28, 28}, [](const Point &p) { return Tag(norm(cross(p - middle, tilted)) < 2.5); });
  const Census tube = census({tetrahedra});
  const double length = 28 / tilted[0];
  EXPECT_NEAR(tube.volume.at(1) / voxels_volume(1), 1, 0.005);
  EXPECT_NEAR(tube.area(0, 1) / (5 * pi * length), 1, 0.04);
  expect_to_fill(tube, {28, 28, 28});
}

TEST_F(Labels, ACleftHasItsWidthEvenFarBelowAVoxel) {
  for (const Point &voxel : {Point{1, 1, 1}, Point{2, 1, 1}}) {
    sample({std::size_t(28 / voxel[0]), 28, 28}, halved_box, voxel);
    for (const double width : {0.02, 0.3, 3.0}) {
      const Census cells = census({tetrahedra, "Cleft width=" + std::to_string(width)});
      EXPECT_FALSE(cells_share_a_node(cells.mesh));
      // Each side of a wide cleft is cut on its own, to within an eighth of a voxel.
      EXPECT_NEAR(cells.volume.at(0) / (28 * 28 / tilted[0]), width,
                  width < 0.5 ? 0.05 * width : 0.25);
      expect_to_fill(cells, {28, 28, 28});
      EXPECT_EQ(warned("Opening the cleft changes: cell"), width == 3) << warnings();
    }
  }
}

TEST_F(Labels, TheBathReachesItsFractionOfTheImage) {
  sample({28, 28, 28}, [](const Point &p) { return halved_box(p) + (p[2] > 12 ? 2 : 0); });
  for (const double fraction : {0.03, 0.2}) {
    const Census cells = census({tetrahedra, "Extracellular fraction=" + std::to_string(fraction)});
    EXPECT_NEAR(cells.volume.at(0) / std::pow(28, 3), fraction, 0.005);
    EXPECT_FALSE(cells_share_a_node(cells.mesh));
  }
  const Census padded = census({tetrahedra, "Extracellular fraction=0.2", "Margin=3"});
  EXPECT_NEAR(1 - (std::pow(34, 3) - padded.volume.at(0)) / std::pow(28, 3), 0.2, 0.005);

  sample({28, 28, 28}, halved_ball);
  EXPECT_GT(census({tetrahedra, "Extracellular fraction=0.2"}).area(1, 2), 0);
  EXPECT_TRUE(warned("no cleft is opened"));
}

TEST_F(Labels, ACleftThatCutsOrSwallowsACellIsReportedWithItsPlace) {
  // Two lumps and the thread between them, and a lone thread, all within cell 1.
  sample({30, 20, 14}, [](const Point &p) -> Tag {
    if (p[1] == 17.5 && p[2] == 7.5)
      return 3;
    const bool is_thread = p[1] == 7.5 && p[2] == 7.5 && std::abs(p[0] - 15) < 8;
    return is_thread || norm(p - Point{6, 7, 7}) < 4.5 || norm(p - Point{24, 7, 7}) < 4 ? 2 : 1;
  });
  EXPECT_EQ(census({tetrahedra, "Cleft width=3"}).mesh.cell_numbers, (std::vector<Tag>{1, 2}));
  EXPECT_TRUE(warned("leaves nothing of: cell 3 at (0.5, 17.5, 7.5) um")) << warnings();
  EXPECT_TRUE(warned("cell 2 has 2 pieces for 1 in the voxels, the smallest at (2")) << warnings();
}

TEST_F(Labels, SpecksAndHolesGoButVoxelsKeepThemUnlessAsked) {
  sample({28, 28, 28}, [](const Point &p) -> Tag {
    if (p == Point{1.5, 1.5, 1.5} || p == Point{25.5, 1.5, 1.5})
      return p[0] < 2 ? 1 : 7;
    return p == Point{14.5, 14.5, 14.5} ? 0 : ball(p);
  });
  EXPECT_NEAR(census({}).volume.at(7), 1, 1e-12);
  const Census voxels = census({"Speck size=1"});
  EXPECT_EQ(voxels.mesh.cell_numbers, std::vector<Tag>{1});
  EXPECT_NEAR(voxels.volume.at(1), voxels_volume(1), 1e-6); // One voxel lost, and one gained.
  EXPECT_TRUE(logged("Dropped 3 specks"));
  EXPECT_TRUE(warned("cell 7 by -100.0% at (25.5, 1.5, 1.5) um"));
  const TaggedMesh mesh = census({tetrahedra}).mesh;
  EXPECT_EQ(find_pieces(mesh, find_neighbours(mesh)).domain.size(), 2U);
}

/// Slabs 1 to 5, each 4 thick, and then bath.
Tag slabs(const Point &p) {
  return (static_cast<Tag>(p[0] / 4) + 1) % 6;
}

TEST_F(Labels, CroppingMergingAndSelectingServeBothKindsOfElement) {
  sample({24, 8, 8}, slabs);
  for (const std::string &elements : {tetrahedra, std::string("Elements=voxels")}) {
    const Census cells = census({elements, "Merge labels=3, 1-2; 4;", "Labels=3, 5",
                                 "Lower corner=2, 0, 1", "Upper corner=99, 6, 6"});
    EXPECT_EQ(cells.mesh.cell_numbers, (std::vector<Tag>{3, 5}));
    EXPECT_NEAR(cells.volume.at(3) / (10 * 6 * 5), 1, 0.005);
    EXPECT_NEAR(cells.volume.at(5) / (4 * 6 * 5), 1, 0.005);
    EXPECT_NEAR(cells.area(0, 3) / (6 * 5), 1, 0.005);
    EXPECT_EQ(bounding_box(cells.mesh.nodes).low, (Point{2, 0, 1}));
    expect_to_fill(cells, {22, 6, 5});
  }
  EXPECT_EQ(census({"Lower corner=12, 0, 0"}).mesh.cell_numbers, (std::vector<Tag>{4, 5}));
}

TEST_F(Labels, WhatCannotBeDoneIsRefusedWithItsKey) {
  sample({24, 8, 8}, slabs);
  const std::vector<std::array<std::vector<std::string>, 2>> cases{
      {{{"Labels=2, 9"}, {"Labels", "no cell 9"}}},
      {{{"Merge labels=1, 2", "Labels=2"}, {"Labels", "no cell 2"}}},
      {{{"Merge labels=1, 2; 2, 3"}, {"Merge labels", "two lists"}}},
      {{{"Merge labels=0-2"}, {"Merge labels", "no cell 0"}}},
      {{{"Lower corner=30, 0, 0"}, {"Lower corner", "Along x"}}},
      {{{"Lower corner=21, 0, 0"}, {"No cell lies"}}},
      {{{"Upper corner=8"}, {"Margin", "no bath"}}},
      {{{"Speck size=300"}, {"Speck size", "every cell"}}},
      {{{"Cleft width=20 nm"}, {"Cleft width", "Elements = tetrahedra"}}},
      {{{"Extracellular fraction=0.2"}, {"Elements = tetrahedra"}}},
      {{{tetrahedra, "Upper corner=24, 8, 1"}, {"single slice", "Elements = voxels"}}},
      {{{tetrahedra, "Element size=1 nm"}, {"Element size", "tetrahedra"}}},
      {{{tetrahedra, "Cleft width=1 mm"}, {"Cleft width", "32 um"}}},
      {{{tetrahedra, "Cleft width=1", "Extracellular fraction=0.3"}, {"Keep one"}}},
      {{{tetrahedra, "Labels=1", "Extracellular fraction=0.9"}, {"no cleft"}}},
      {{{tetrahedra, "Upper corner=4", "Cleft width=1"}, {"no bath"}}},
  };
  for (const auto &refusal : cases)
    EXPECT_TRUE(test::refuses([&] { census(refusal[0]); }, refusal[1])) << refusal[0].back();
}

TEST_F(Labels, AFileArraysAndAnyNumberOfThreadsGiveOneMesh) {
  sample({28, 28, 28}, halved_ball);
  const int threads = omp_get_max_threads();
  omp_set_num_threads(1);
  const TaggedMesh one = census({tetrahedra, "Refinements=1"}).mesh;
  omp_set_num_threads(3);
  const auto three =
      std::get<TaggedMesh>(build({file(), voxel_size(), tetrahedra, "Refinements=1"}).shape);
  omp_set_num_threads(threads);
  EXPECT_TRUE(one.nodes == three.nodes && one.corners == three.corners &&
              one.domain == three.domain);
}

#ifdef EMI_HAS_FINITE_ELEMENTS
TEST_F(Labels, ASpikeCrossesADiscButNotACleft) {
  sample({14, 14, 14}, [](const Point &p) { return halved_ball(2 * p); });
  const auto peaks = [&](const std::string &cleft) {
    const auto probes = simulate({file(), voxel_size(), tetrahedra, cleft},
                                 "subsection Membrane\nset Model = hodgkin_huxley\nend\n"
                                 "subsection Stimulus a\nset Cells = 1\nset Current density = 100\n"
                                 "set Duration = 0.5\nend\nsubsection Time\nset End = 2.5\nend\n"
                                 "subsection Probes\nset first = v at 2.2, 7, 7\n"
                                 "set second = v at 12, 7, 7\nend\n");
    return std::pair(std::ranges::max(probes.at("first")), std::ranges::max(probes.at("second")));
  };
  EXPECT_GT(peaks("Cleft width=0").second, 20);
  const auto [first, second] = peaks("Cleft width=20 nm");
  EXPECT_GT(first, 20);
  EXPECT_LT(second, -60);
}

using LongLabels = Labels;

TEST_F(LongLabels, NeuritesThatTouchDrawAWarningAndACleftUncouplesThem) {
  const std::string file = source_path("tests/faults/answers/touching_labels/img.prm").string();
  const std::string meshed = "Geometry/Image/" + tetrahedra;
  const Outcome touching = run_emi({"check", file, "--set", meshed}, scratch.path());
  EXPECT_NE(touching.err.find("Cells touch in"), std::string::npos) << touching.err;

  const Outcome parted = run_emi({"run", file, "--set", meshed, "--set",
                                  "Geometry/Image/Cleft width=10 nm", "--output", "out"},
                                 scratch.path());
  ASSERT_EQ(parted.status, 0) << parted.err;
  EXPECT_EQ(parted.err.find("Cells touch in"), std::string::npos);
  const Table cells = read_table(scratch.path() / "out/cells.csv");
  const std::vector<double> &peaks = cells.column("peak");
  EXPECT_GT(peaks.at(0), 20);
  EXPECT_EQ(std::ranges::count_if(peaks, [](double v) { return v < -60; }), 11);
}
#endif

class RandomLabels : public Labels {
protected:
  /// Ellipsoids that overlap and reach over the border, with noise in some images.
  void check(std::uint64_t seed) {
    SCOPED_TRACE(seed);
    builders::Random random(seed);
    const Point voxel{1, 1 + random.share() / 2, seed % 2 == 0 ? 1 : 1 + 2 * random.share()};
    std::vector<std::array<Point, 2>> blobs(2 + seed % 4);
    for (auto &blob : blobs)
      blob = {Point{9, 8, 7} + 6 * random.in_cube(), Point{5, 5, 5} + 3 * random.in_cube()};
    const double noise = seed % 5 == 4 ? 0.05 : 0;
    sample(
        {18, 16, 14},
        [&](const Point &p) -> Tag {
          if (random.share() < noise)
            return static_cast<Tag>(random.share() * blobs.size());
          for (std::size_t b = 0; b < blobs.size(); ++b) {
            Point offset{};
            for (int a = 0; a < 3; ++a)
              offset[a] = (p[a] / voxel[a] - blobs[b][0][a]) / blobs[b][1][a];
            if (norm(offset) < 1)
              return static_cast<Tag>(b + 1);
          }
          return 0;
        },
        voxel);
    const double cleft = std::array{0.0, 0.05, 1.0}[seed % 3];
    const Census cells = census({tetrahedra, "Cleft width=" + std::to_string(cleft)});
    expect_to_fill(cells, {18, 16 * std::stod(std::to_string(voxel[1])),
                           14 * std::stod(std::to_string(voxel[2]))});
    // Half of the thin cleft is 1/400 of the longest edge.
    EXPECT_GT(least_quality(cells.mesh), cleft == 0.05 ? 1e-4 : 0.01);
    EXPECT_FALSE(cleft > 0 && cells_share_a_node(cells.mesh));
    for (Tag label = 1; label <= std::ssize(blobs); ++label)
      if (const double whole = voxels_volume(label); whole > 0) {
        const double meshed = cells.volume.contains(label) ? cells.volume.at(label) : 0;
        // Specks and meshing may each take 2% in silence.
        EXPECT_TRUE(std::abs(meshed / whole - 1) < (logged("Dropped") ? 0.04 : 0.02) ||
                    warned("cell " + std::to_string(label)) || warned(" more."));
        if (whole > 200 && cleft == 0 && !logged("Dropped")) {
          EXPECT_NEAR(meshed / whole, 1, 0.02) << log.text();
        }
      }
  }
};

TEST_F(RandomLabels, FillTheirBoxAndKeepTheirVolumesOrSaySo) {
  for (std::uint64_t seed = 0; seed < 8; ++seed)
    check(seed);
}

using LongRandomLabels = RandomLabels;

TEST_F(LongRandomLabels, FillTheirBoxAndKeepTheirVolumesOrSaySo) {
  for (std::uint64_t seed = 8; seed < 100; ++seed)
    check(seed);
}

} // namespace
} // namespace emi::test
