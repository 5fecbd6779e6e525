#include "fixture.h"

#include "builders/shells.h"
#include "builders/skeleton.h"

#include <fmt/core.h>

#include <numbers>

namespace emi::test {
namespace {

using builders::Skin;
constexpr double pi = std::numbers::pi;

std::string hodgkin_huxley(const std::string &stimulus, double end, const std::string &probes) {
  return fmt::format("subsection Membrane\nset Model = hodgkin_huxley\nend\n"
                     "subsection Stimulus a\n{}\nend\nsubsection Time\nset End = {}\nend\n"
                     "subsection Probes\n{}\nend\n",
                     stimulus, end, probes);
}

struct BrickTetrahedra : Builder {
  BrickTetrahedra() : Builder("Bricks") {}
};

TEST_F(BrickTetrahedra, HaveTheVolumesAndAreasOfTheVoxels) {
  const Census voxels(build({"Cells=2,2,2", "Body=48,12,12", "Disc step=4"}));
  const Census mesh(build({"Cells=2,2,2", "Body=48,12,12", "Disc step=4", "Elements=tetrahedra"}));
  ASSERT_EQ(mesh.mesh.type, ElementType::tetrahedron);
  ASSERT_EQ(mesh.shared.size(), voxels.shared.size());
  for (const auto &[pair, area] : voxels.shared)
    EXPECT_NEAR(mesh.shared.at(pair), area, 1e-9 * area);
  for (const auto &[cell, volume] : voxels.volume)
    EXPECT_NEAR(mesh.volume.at(cell), volume, 1e-9 * volume);
}

TEST_F(BrickTetrahedra, AreThoseOfGmshInARecordOfARunThatNamesNoMesher) {
  const auto run = [&](const std::string &text) {
    Schema schema;
    declare_geometry(schema);
    const Parameters parameters = Parameters::from_file(schema, write("a.prm", text));
    const auto nodes = std::get<TaggedMesh>(build_geometry(parameters.root(), log).shape).nodes;
    return std::pair(nodes, parameters.resolved());
  };
  const std::string start =
      "subsection Geometry\nsubsection Bricks\nset Cells = 1\nset Elements = tetrahedra\n";
  const auto [own, record] = run(start + "end\nend\n");
  const auto gmsh = run(start + "set Mesher = gmsh\nend\nend\n").first;
  EXPECT_FALSE(own == gmsh);
  EXPECT_TRUE(run(record).first == own);
  const std::string line = "set Mesher = tiles";
  const auto [old, repeated] = run(std::string(record).erase(record.find(line), line.size()));
  EXPECT_TRUE(old == gmsh);
  EXPECT_TRUE(run(repeated).first == gmsh);
  EXPECT_TRUE(run(repeated.substr(repeated.find('\n'))).first == own);
}

struct Vti : Builder {
  Vti() : Builder("Image") {}

  std::string file(const std::string &extent, const std::string &data) const {
    return "File=" + write("a.vti", fmt::format(R"(<VTKFile type="ImageData" version="0.1">
<ImageData WholeExtent="{0}" Origin="0 0 0" Spacing="0.5 1 2"><Piece Extent="{0}">
<{1}><DataArray type="Int32" Name="labels" format="ascii">0 1 2 3 4 5 6 7 8 9 10 11</DataArray></{1}>
</Piece></ImageData></VTKFile>)",
                                                extent, data));
  }
};

TEST_F(Vti, LabelsMayBeCellOrPointData) {
  for (const auto &[extent, data] :
       {std::pair("0 3 0 2 0 2", "CellData"), std::pair("0 2 0 1 0 1", "PointData")}) {
    const auto grid = std::get<VoxelGrid>(build({file(extent, data)}).shape);
    EXPECT_EQ(grid.size, (std::array<std::size_t, 3>{3, 2, 2}));
    EXPECT_EQ(grid.spacing, (Point{0.5, 1, 2}));
    EXPECT_EQ(grid.at(2, 0, 1), 8U);
  }
  EXPECT_TRUE(refuses({file("0 3 0 2 0 2", "CellData"), "Label array=tags"}, {"tags", "labels"}));
  EXPECT_TRUE(refuses({file("0 900 0 900 0 900", "CellData")}, {"a.vti", "more than the file"}));
  EXPECT_TRUE(refuses({file("0 3 0 3 0 2", "CellData")}, {"a.vti"}));
}

struct Surfaces : Builder {
  Surfaces() : Builder("Surfaces") {}

  /// A box with each side in n x n squares, and its triangles facing outwards.
  static Skin box(const Point &low, const Point &high, int n = 1) {
    Skin skin;
    for (int side = 0; side < 6; ++side)
      for (int square = 0; square < n * n; ++square) {
        const int axis = side / 2, u = (axis + 2 - side % 2) % 3, v = 3 - axis - u;
        const auto first = static_cast<Index>(skin.nodes.size());
        for (int c = 0; c < 4; ++c) {
          Point p = side % 2 == 0 ? low : high;
          p[u] = std::lerp(low[u], high[u], 1.0 * (square % n + c % 2) / n);
          const int row = square / n + c / 2;
          p[v] = std::lerp(low[v], high[v], 1.0 * row / n);
          skin.nodes.push_back(p);
        }
        skin.triangles.push_back({first, first + 1, first + 3});
        skin.triangles.push_back({first, first + 3, first + 2});
      }
    builders::weld(skin);
    return skin;
  }

  static Skin sphere(const Point &centre, double radius, int n = 8) {
    Skin skin = box({-1, -1, -1}, {1, 1, 1}, n);
    for (Point &p : skin.nodes)
      p = centre + radius * normalised(p);
    return skin;
  }

  static Skin both(Skin a, const Skin &b) {
    const auto shift = static_cast<Index>(a.nodes.size());
    a.nodes.insert(a.nodes.end(), b.nodes.begin(), b.nodes.end());
    for (const auto &[i, j, k] : b.triangles)
      a.triangles.push_back({i + shift, j + shift, k + shift});
    return a;
  }

  static std::string text(const Point &p) { return fmt::format("{} {} {}", p[0], p[1], p[2]); }

  static std::string obj(const Skin &skin) {
    std::string all = "# a comment\nmtllib a.mtl\nvn 0 0 1\n";
    for (const Point &p : skin.nodes)
      all += "v " + text(p) + "\n";
    for (const auto &[a, b, c] : skin.triangles)
      all += fmt::format("f {}//1 {}/1/1 -{}\n", a + 1, b + 1, skin.nodes.size() - c);
    return all;
  }

  static std::string indexed(const Skin &skin) {
    std::string all;
    for (const Point &p : skin.nodes)
      all += text(p) + " 7\r\n";
    for (const auto &[a, b, c] : skin.triangles)
      all += fmt::format("3 {} {} {}\r\n", a, b, c);
    return all;
  }

  static std::string ply(const Skin &skin, const std::string &format) {
    std::string all = fmt::format(
        "ply\nformat {} 1.0\ncomment none\nelement vertex {}\nproperty double x\nproperty float y\n"
        "property float32 z\nproperty uchar red\nelement face {}\n"
        "property list uchar int vertex_indices\nend_header\n",
        format, skin.nodes.size(), skin.triangles.size());
    if (format == "ascii")
      return all + indexed(skin);
    const bool big = format == "binary_big_endian";
    for (const Point &p : skin.nodes)
      all += bytes_of(p[0], big) + bytes_of<float>(p[1], big) + bytes_of<float>(p[2], big) + "\7";
    for (const auto &[a, b, c] : skin.triangles)
      all += "\3" + bytes_of(a, big) + bytes_of(b, big) + bytes_of(c, big);
    return all;
  }

  static std::string stl(const Skin &skin, bool is_binary) {
    std::string words = "solid a cell\n", bytes = "solid, though binary";
    bytes.resize(80, ' ');
    bytes += bytes_of<std::uint32_t>(skin.triangles.size());
    for (const auto &triangle : skin.triangles) {
      words += "facet normal 0 0 0\n outer loop\n";
      bytes.append(12, '\0');
      for (const Point &p : skin.corners(triangle)) {
        words += "  vertex " + text(p) + "\n";
        bytes += bytes_of<float>(p[0]) + bytes_of<float>(p[1]) + bytes_of<float>(p[2]);
      }
      words += " endloop\nendfacet\n";
      bytes.append(2, '\0');
    }
    return is_binary ? bytes : words + "endsolid a cell\n";
  }

  static std::vector<std::pair<std::string, std::string>> every_form(const Skin &skin) {
    return {{"text.stl", stl(skin, false)},
            {"binary.STL", stl(skin, true)},
            {"a.obj", obj(skin)},
            {"a.off", fmt::format("OFF\n# counts\n{} {} 0\n{}", skin.nodes.size(),
                                  skin.triangles.size(), indexed(skin))},
            {"text.ply", ply(skin, "ascii")},
            {"little.ply", ply(skin, "binary_little_endian")},
            {"big.ply", ply(skin, "binary_big_endian")}};
  }

  std::string files(const Skin &skin) const { return "Files=" + write("cells.obj", obj(skin)); }
};

TEST_F(Surfaces, EveryFormGivesTheSameTriangles) {
  const Skin skin = box({-1, 0, 0.5}, {2, 3, 4}, 2);
  for (const auto &[name, bytes] : every_form(skin)) {
    const Skin read = builders::read_surface(write(name, bytes), {});
    ASSERT_EQ(read.triangles.size(), skin.triangles.size()) << name;
    for (std::size_t t = 0; t < skin.triangles.size(); ++t)
      EXPECT_EQ(read.corners(read.triangles[t]), skin.corners(skin.triangles[t])) << name;
  }
}

TEST_F(Surfaces, AConcavePolygonKeepsItsArea) {
  const Skin ell = builders::read_surface(
      write("a.obj", "v 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\nf 1 2 3 4 5 6\n"), {});
  double area = 0;
  for (const auto &triangle : ell.triangles)
    area += norm(builders::area_vector(ell.corners(triangle)));
  EXPECT_DOUBLE_EQ(area, 3);
}

TEST_F(Surfaces, GoodTrianglesAreKeptAndTheBathIsGraded) {
  Skin cube = box({0, 0, 0}, {8e3, 8e3, 8e3}, 8);
  std::swap(cube.triangles[5][0], cube.triangles[5][1]);
  const Census cell(build({files(cube), "Length unit=nm", "Margin=50"}));
  EXPECT_FALSE(logged("new triangles"));
  EXPECT_NEAR(cell.area(0, 1), 384, 1e-9);
  EXPECT_NEAR(cell.volume.at(1), 512, 1e-9);
  EXPECT_NEAR(cell.volume.at(0), std::pow(108, 3) - 512, 1e-5);
  // Elements as small as the membrane's would need a million nodes.
  EXPECT_LT(cell.mesh.nodes.size(), 5000U);
}

TEST_F(Surfaces, ShellsThatShareTrianglesInOneFileFormADisc) {
  const Skin pair = both(box({0, 0, 0}, {8, 8, 8}, 4), box({8, 0, 0}, {16, 8, 8}, 4));
  const Census cells(build({"Files=" + write("a.stl", stl(pair, true))}));
  EXPECT_FALSE(logged("new triangles"));
  EXPECT_NEAR(cells.area(1, 2), 64, 1e-9);
  EXPECT_NEAR(cells.area(0, 2), 5 * 64, 1e-9);
  EXPECT_NEAR(Census(build({files(pair), "Split files=false"})).volume.at(1), 1024, 1e-9);
}

TEST_F(Surfaces, ShellsThatTouchWithUnlikeTrianglesFormADisc) {
  const Census cells(build({files(both(box({0, 0, 0}, {8, 8, 8}), box({8, 2, 2}, {14, 7, 7})))}));
  // Sharp edges are kept, so flat faces lose nothing.
  EXPECT_NEAR(cells.area(1, 2), 25, 1e-6);
  EXPECT_NEAR(cells.area(0, 1), 384 - 25, 1e-6);
  EXPECT_NEAR(cells.volume.at(2), 150, 1e-6);
}

TEST_F(Surfaces, ShellsWhoseRimsOverhangTouchAndDoNotCross) {
  const Census cells(build(
      {files(both(box({0, 0, 0}, {8, 8, 8}), box({8, 3, 2}, {14, 11, 7}))), "Element size=1"}));
  // The rims cut each other between two points, which may cost a corner of one triangle.
  EXPECT_NEAR(cells.area(1, 2), 25, 0.5);
  EXPECT_FALSE(logged("pairs of surfaces cross"));
}

TEST_F(Surfaces, AnInnerShellTakesItsSpaceFromTheOuter) {
  const Census cells(
      build({files(both(box({0, 0, 0}, {8, 8, 8}, 4), box({2, 2, 2}, {6, 6, 6}, 4)))}));
  EXPECT_NEAR(cells.volume.at(1), 512 - 64, 1e-9);
  EXPECT_NEAR(cells.area(1, 2), 96, 1e-9);
  EXPECT_TRUE(logged("inside others"));
}

TEST_F(Surfaces, TheFirstOfTwoCrossingSpheresKeepsTheLens) {
  const Census cells(build({files(both(sphere({0, 0, 0}, 5, 12), sphere({6, 0.1, 0.2}, 5, 12)))}));
  EXPECT_TRUE(logged("pairs of surfaces cross"));
  // Inscribed triangles of a fifth of the radius lose about 2% of the volume.
  const double ball = 4 * pi / 3 * 125, lens = pi / 12 * (4 * 5 + 6) * 4 * 4;
  EXPECT_NEAR(cells.volume.at(1) / ball, 0.98, 0.02);
  EXPECT_NEAR(cells.volume.at(2) / (ball - lens), 0.98, 0.02);
  EXPECT_NEAR(cells.area(1, 2) / (2 * pi * 5 * 2), 0.98, 0.04);
}

TEST_F(Surfaces, HolesAndWhatLiesBeyondTheBathAreLeftOut) {
  const Census cell(build({files(box({0, 0, 0}, {4, 4, 4}, 4)),
                           "Holes=" + write("hole.obj", obj(box({4, 0, 0}, {8, 4, 4}, 4))),
                           "Bath=" + write("bath.obj", obj(box({-4, -4, -4}, {12, 8, 8}, 4)))}));
  EXPECT_NEAR(cell.area(0, 1), 5 * 16, 1e-9);
  EXPECT_NEAR(cell.volume.at(0), 16 * 12 * 12 - 128, 1e-9);
}

TEST_F(Surfaces, BadSurfacesAreRefusedWithThePlace) {
  Skin open = box({1, 1, 1}, {2, 2, 2}), crossed = box({0, 0, 0}, {4, 4, 4}, 2);
  open.triangles.pop_back();
  EXPECT_TRUE(refuses({files(open)}, {"cells.obj", "open", "(1, 1, 2)"}));
  *std::ranges::find(crossed.nodes, Point{2, 2, 4}) = {2, 2, -1};
  EXPECT_TRUE(refuses({files(crossed)}, {"cells.obj", "crosses itself", ", 0) um"}));
  EXPECT_TRUE(refuses({"Files=" + write("a.obj", "v 0 0 0\nf 1 1 2\n")}, {"a.obj:2", "index 2"}));
  EXPECT_TRUE(refuses({"Files=" + write("a.obj", "v 0 nan 0\n")}, {"a.obj:1", "NaN"}));
  EXPECT_TRUE(refuses({"Files=" + write("a.off", "OFF\n4000000000 1 0\n")}, {"a.off:2", "claims"}));
  EXPECT_TRUE(refuses({"Files=" + write("a.stl", stl(open, true).substr(0, 200))}, {"claims 11"}));
  const std::string twice = write("a.obj", obj(box({0, 0, 0}, {4, 4, 4}, 4)));
  EXPECT_TRUE(refuses({"Files=" + twice + "," + twice}, {"nothing is left of cell 2"}));
}

TEST_F(Surfaces, DamagedFilesAreReadOrRefused) {
  for (const auto &[name, bytes] : every_form(box({-1, 0, 0.5}, {2, 3, 4}))) {
    const auto read = [](const std::string &file) {
      builders::Shells shells;
      add_shells(shells, builders::read_surface(file, {}), file);
      find_contacts(shells, builders::Enclosure(shells.skin, shells.of_triangle).triangles(), 0.01);
    };
    EXPECT_GT(count_refusals(name, bytes, 300, read), 75) << name;
  }
}

using LongSurfaces = Surfaces;

TEST_F(LongSurfaces, TheMyelinatedAxonMeshesAndFires) {
  EMI_NEEDS_TEST_DATA();
  const std::string folder = data_path("surfaces/myelin/");
  const std::vector<std::string> settings{"Files=" + folder + "intracellular.stl",
                                          "Holes=" + folder + "myelin.stl",
                                          "Bath=" + folder + "extracellular.stl"};
  const Census axon(build(settings));
  // The axon is bare for a tenth of its 10 um. A polygon of 30 sides or more is within 1%.
  EXPECT_NEAR(axon.area(0, 1) / (2 * pi), 1, 0.01);
  EXPECT_NEAR(axon.volume.at(1) / (10 * pi), 1, 0.01);
  EXPECT_NEAR(axon.volume.at(0) / ((80 - 27) * pi), 1, 0.01);
  const auto probes =
      simulate(settings, hodgkin_huxley("set Current density = 40", 3, "set v = v at 1, 0, 0.55"));
  EXPECT_GT(std::ranges::max(probes.at("v")), 30);
}

struct Morphology : Builder {
  Morphology() : Builder("Morphology") {}

  std::string file(const std::string &text) const { return "File=" + write("a.swc", text); }
  builders::Skeleton skeleton(const std::string &text) {
    return builders::read_swc(write("a.swc", text), {}, log);
  }
};

TEST_F(Morphology, ABallAndStickHasTheAreaOfItsFormula) {
  const Census cell(build({file("1 1 0 0 0 5 -1\n2 2 6 0 0 0.5 1\n3 2 105 0 0 0.5 2\n")}));
  EXPECT_NEAR(cell.area(0, 1) / (4 * pi * 25 + pi * 100), 1, 0.02);
  // A hexagon with a circle's perimeter has 91% of its area; the twist between rings adds to that.
  EXPECT_NEAR((cell.volume.at(1) - 4 * pi / 3 * 125) / (pi * 25), 0.95, 0.08);

  const auto &fields = cell.mesh.node_fields;
  ASSERT_EQ(fields[0].name + " " + fields[1].name, "type distance");
  for (const Face &face : find_topology(cell.mesh).interfaces)
    for (const Index node : face.nodes())
      if (const double x = cell.mesh.nodes[node][0]; std::abs(x - 5) > 1) {
        EXPECT_EQ(fields[0].values[node], x < 5 ? 1 : 2);
        EXPECT_NEAR(fields[1].values[node], std::clamp(x - 5, 0.0, 100.0), 1e-9);
      }
}

TEST_F(Morphology, EachConventionGivesTheSameSoma) {
  for (const std::string soma : {
           "1 1 0 0 0 4 -1\n",                                               // Allen
           "1 1 0 0 0 4 -1\n2 1 0 -4 0 4 1\n3 1 0 4 0 4 1\n",                // NeuroMorpho
           "1 1 -8 0 0 2 -1\n2 1 0 0 0 2 1\n3 1 8 0 0 2 2\n",                // frusta
           "1 1 4 0 0 0 -1\n2 1 0 4 0 0 1\n3 1 -4 0 0 0 2\n4 1 0 -4 0 0 3\n" // an outline
       }) {
    const builders::Skeleton cell = skeleton("9 3 0 0 14 1 1\n" + soma);
    EXPECT_NEAR(measure(cell).area, 4 * pi * 16 + 2 * pi * 10, 1e-9) << soma;
    EXPECT_NEAR(cell.stations.back().distance, 10, 1e-12) << soma;
  }
  EXPECT_EQ(skeleton("0,2,0,0,14,1,-1\n1,1,0,0,0,4,0\n").stations.at(0).radius, 4);
}

TEST_F(Morphology, BranchesThatCrossAreMovedApart) {
  // The dendrite turns back, and runs right through the axon at (30, 0, 0).
  const Census cell(build({file("1 1 0 0 0 4 -1\n2 2 50 0 0 0.5 1\n3 3 0 20 0 0.5 1\n"
                                "4 3 30 20 0 0.5 3\n5 3 30 -20 0 0.5 4\n")}));
  EXPECT_TRUE(logged("Moved"));
  const std::vector<double> &distance = cell.mesh.node_fields[1].values;
  for (std::size_t e = 0; e < cell.mesh.element_count(); ++e)
    for (const Index node : cell.mesh.element(e))
      if (cell.mesh.domain[e] != bath_domain) {
        ASSERT_NEAR(distance[node], distance[cell.mesh.element(e)[0]], 10);
      }
}

TEST_F(Morphology, AThinBranchIsMovedOutOfAThickOne) {
  build({file("1 1 0 0 0 4 -1\n2 4 50 0 0 2 1\n3 3 0 15 0 0.2 1\n4 3 20 15 0 0.2 3\n"
              "5 3 20 -10 0.2 0.2 4\n")});
  EXPECT_TRUE(logged("Moved"));
  EXPECT_FALSE(logged("are joined"));
}

TEST_F(Morphology, BranchesThatAreJoinedDrawAWarning) {
  wrap(resampled(skeleton("1 3 0 0 0 0.5 -1\n2 3 40 0 0 0.5 1\n3 3 20 20 0 0.5 2\n"
                          "4 3 20 -20 0 0.5 3\n"),
                 8),
       6, log);
  EXPECT_TRUE(logged("are joined"));
}

TEST_F(Morphology, RandomTreesKeepTheirArea) {
  builders::Random random(3);
  for (const double depth : {0, 1}) {
    std::vector<Point> at{{}}, heading{{}};
    std::string text = "0 1 0 0 0 4 -1\n";
    for (std::size_t s = 1; s < 60; ++s) {
      const auto parent = random.share() < 0.85 ? s - 1 : std::size_t(random.share() * s);
      Point step = heading[parent] + 0.7 * random.in_cube();
      step[2] *= depth;
      heading.push_back(normalised(step));
      at.push_back(at[parent] + (parent == 0 ? 7 : 1 + 4 * random.share()) * heading[s]);
      text += fmt::format("{} 3 {} {} {} {} {}\n", s, at[s][0], at[s][1], at[s][2],
                          0.3 + 0.1 * random.share(), parent);
    }
    // The sum counts the overlap at each fork twice, which is a few percent of such short branches.
    EXPECT_NEAR(Census(build({file(text)})).area(0, 1) / measure(skeleton(text)).area, 1, 0.06);
  }
}

TEST_F(Morphology, BadFilesAreRefusedWithTheLine) {
  const std::string soma = "# a comment\n1 1 0 0 0 4 -1\n";
  EXPECT_TRUE(refuses({file(soma + "2 3 9 0 0 1 7\n")}, {"a.swc:3", "parent 7"}));
  EXPECT_TRUE(refuses({file(soma + "2 3 9 0 0 1 3\n3 3 19 0 0 1 2\n")}, {"a.swc:3", "cycle"}));
  EXPECT_TRUE(refuses({file(soma + "1 3 9 0 0 1 1\n")}, {"a.swc:3", "line 2"}));
  EXPECT_TRUE(refuses({file(soma + "2 3 9 nan 0 1 1\n")}, {"a.swc:3", "nan"}));
  EXPECT_TRUE(refuses({file(soma + "2 3 9 0 0")}, {"a.swc:3", "5 of the 7"}));
  EXPECT_TRUE(refuses({file(soma + "2 3 9,5 0 0 1 1\n")}, {"a.swc:3", "decimal"}));
  EXPECT_TRUE(refuses({file(soma + "2 3 9 0 0 0 1\n")}, {"a.swc:3", "Minimum radius"}));
  EXPECT_TRUE(refuses({file(soma + "2 3 9 0 0 1 -1\n")}, {"a.swc:3", "Drop fragments"}));
  EXPECT_TRUE(refuses({file("1 3 0 0 0 1 -1\n")}, {"a.swc:1", "neither a soma"}));
  EXPECT_TRUE(refuses({file("# nothing\n")}, {"a.swc", "no points"}));
}

TEST_F(Morphology, DamagedFilesAreReadOrRefused) {
  const auto read = [&](const std::string &name) {
    const double area = measure(builders::read_swc(name, {}, log)).area;
    EXPECT_TRUE(std::isfinite(area));
  };
  EXPECT_GT(count_refusals("a.swc", file_bytes(source_path("meshes/small_neuron.swc")), 500, read),
            100);
}

TEST_F(Morphology, ASpikeFromTheSomaReachesTheTips) {
  const auto probes =
      simulate({file("1 1 0 0 0 5 -1\n2 2 80 0 0 1 1\n3 3 -30 0 0 1.5 1\n4 3 -60 20 0 1 3\n"
                     "5 3 -60 -20 5 1 3\n")},
               hodgkin_huxley("set Where = type == 1\nset Current density = 100", 2.5,
                              "set axon = v at 80, 0, 0\nset dendrite = v at -60, 20, 0"));
  EXPECT_GT(std::ranges::max(probes.at("axon")), 30);
  EXPECT_GT(std::ranges::max(probes.at("dendrite")), 30);
}

struct LongMorphology : Morphology {
  /// `area` is the soma's sphere and the frusta outside it, summed by a separate script. The point
  /// is 300 um along the branches from the soma.
  void expect_to_fire(const std::string &name, double area, const std::string &far_point) {
    const std::string setting = "File=" + data_path("morphologies/" + name).string();
    EXPECT_NEAR(Census(build({setting})).area(0, 1) / area, 1, 0.1);
    EXPECT_FALSE(logged("are joined"));
    const auto probes =
        simulate({setting}, hodgkin_huxley("set Where = distance < 50\nset Current density = 100",
                                           7, "set far = v at " + far_point));
    EXPECT_GT(std::ranges::max(probes.at("far")), 20);
  }
};

TEST_F(LongMorphology, TheAllenCellMeshesAndFires) {
  EMI_NEEDS_TEST_DATA();
  expect_to_fire("allen.swc", 8638, "469.9, 428.3, 44.8");
}

TEST_F(LongMorphology, ThePyramidalCellMeshesAndFires) {
  EMI_NEEDS_TEST_DATA();
  expect_to_fire("pyramidal.swc", 19967, "-39.0, 284.2, 13.9");
}

} // namespace
} // namespace emi::test
