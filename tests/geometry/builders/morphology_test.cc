#include "builders/space.h"
#include "fixture.h"

#include <emi/geometry/area_factor.h>
#include <emi/input/table.h>

#include <fmt/core.h>

#include <numbers>

namespace emi::test {
namespace {

constexpr double pi = std::numbers::pi;

/// The area of each type of membrane, as linear elements count it.
std::map<int, double> areas_by_type(const Geometry &geometry) {
  const auto &mesh = std::get<TaggedMesh>(geometry.shape);
  const NamedField &type = mesh.node_fields.at(0), &factor = mesh.node_fields.at(2);
  EXPECT_EQ(factor.name, area_factor_field);
  std::map<int, double> areas;
  for (const Face &face : find_topology(mesh).interfaces)
    for (const Index node : face.nodes())
      areas[static_cast<int>(type.values[node])] += face_area(mesh, face) / 3 * factor.values[node];
  return areas;
}

struct Tracing : Builder {
  Tracing() : Builder("Morphology") {}

  std::string file(const std::string &text) const { return "File=" + write("a.swc", text); }

  /// Runs a case, and returns one of its tables.
  Table run(const std::filesystem::path &prm, const std::string &table,
            const std::vector<std::string> &settings = {}) {
    const std::string folder = fmt::format("out{}", ++runs);
    std::vector<std::string> arguments{"run", prm.string(), "--output", folder,
                                       "--set=Output/Report=false"};
    for (const std::string &setting : settings)
      arguments.push_back("--set=" + setting);
    const Outcome outcome = run_emi(arguments, scratch.path());
    if (outcome.status != 0)
      throw std::runtime_error(outcome.err);
    return read_table(scratch.path() / folder / table);
  }

  /// Of the myelinated axon, in m/s.
  double velocity(const std::vector<std::string> &settings) {
    const Table probes =
        run(source_path("tests/faults/answers/nodes_of_ranvier/my.prm"), "probes.csv", settings);
    const auto arrival = [&](const std::string &name) {
      const std::vector<double> &t = probes.column("time"), &v = probes.column(name);
      const std::size_t k = std::ranges::find_if(v, [](double x) { return x > -20; }) - v.begin();
      return std::lerp(t.at(k - 1), t.at(k), (-20 - v[k - 1]) / (v.at(k) - v[k - 1]));
    };
    return 0.8 / (arrival("b") - arrival("a"));
  }

  Geometry scene(const std::string &sections) {
    Schema schema;
    declare_geometry(schema);
    write("stick.swc", "1 1 1 2 3 4 -1\n2 2 35 2 3 0.5 1\n");
    const std::string name = write("scene.prm", "subsection Geometry\n" + sections + "end\n");
    return build_geometry(Parameters::from_file(schema, name).root(), log);
  }

  int runs = 0;
};

using LongTracing = Tracing;

TEST_F(Tracing, BoutonsKeepTheirAreaAndVolume) {
  const Geometry beads =
      build({"File=" + source_path("tests/faults/files/swc_beads/cell.swc").string()});
  EXPECT_NEAR(areas_by_type(beads).at(2), 20 * pi * (0.5 + 1.25 * 1.25), 1e-6);
  EXPECT_NEAR(Census(beads).area(0, 1) / 130, 1, 0.05);
  EXPECT_NEAR(Census(beads).volume.at(1) / 31.4, 1, 0.05);
}

TEST_F(Tracing, FilesWithMoreColumnsNoRadiiOrAVoxelsUnitRun) {
  for (const std::string name : {"swc_whole_numbers", "swc_no_radius", "swc_voxel_unit"})
    EXPECT_NEAR(run(source_path("tests/faults/files/" + name + "/case.prm"), "cells.csv")
                    .column("area")
                    .at(0),
                4 * pi * 25 + 2 * pi * 40, 0.01)
        << name;
  EXPECT_NEAR(
      areas_by_type(build({file("1 3 0 0 0 NA -1\n2 3 9 0 0 NA 1\n"), "Minimum radius=1"})).at(3),
      18 * pi, 1e-6);
  EXPECT_TRUE(refuses({file("1 1 0 0 0 -1 -1\n")}, {"a.swc:1", "Minimum radius"}));
  EXPECT_TRUE(refuses({file("1 1 0 0 0 4 -1\n"), "Length unit=8"}, {"Length unit", "8 nm"}));
}

TEST_F(Tracing, AMyelinatedAxonConductsAsInNeuron) {
  EXPECT_NEAR(velocity({}) / 3.31, 1, 0.05);
}

/// A sealed cable's ends are at potentials whose ratio is cosh(L / lambda), so that a resistance
/// that is off by 2% shows as 1% in L. The zigzag is too fine for the rings to follow.
TEST_F(LongTracing, ABranchHasTheLengthConstantOfItsCable) {
  for (const auto &[step, swing] : {std::pair{200.0, 0.0}, {0.4, 0.3}, {2.0, 1.5}}) {
    const int count = static_cast<int>(std::lround(200 / step));
    std::string text;
    for (int k = 0; k <= count; ++k)
      text += fmt::format("{} 3 {} {} 0 0.5 {}\n", k, k * step, k % 2 * swing, k - 1);
    const auto probes = simulate({file(text), "Growth=1"}, R"(
      subsection Conductivity
        set Intracellular = 7
        set Extracellular = 1000
      end
      subsection Membrane
        set Model = passive
        set Capacitance = 0.01
        subsection Parameters
          set g_L = 1
          set E_L = 0
        end
      end
      subsection Stimulus end
        set Current = 0.01
        set Position = 0, 0, 0
        set Duration = 1
      end
      subsection Time
        set End = 0.2
      end
      subsection Probes
        set near = v at 0, 0, 0.5
        set far = v at 200, 0, 0.5
      end)");
    const double lambda = std::sqrt(7e4 * 0.5 / 2), length = count * std::hypot(step, swing);
    EXPECT_NEAR(std::acosh(probes.at("near").back() / probes.at("far").back()) * lambda / length, 1,
                0.01)
        << step;
  }
}

TEST_F(Tracing, EachTypeOfARandomTreeKeepsItsArea) {
  builders::Random random(11);
  for (int trial = 0; trial < 4; ++trial) {
    struct Traced {
      Point at, heading;
      double radius;
      int type;
    };
    std::vector<Traced> points{{{10, 0, 0}, {1, 0, 0}, 0.5, 2}};
    std::map<int, double> areas{{1, 4 * pi * 16}, {2, pi * 6}};
    std::string text = "99 1 0 0 0 4 -1\n0 2 10 0 0 0.5 99\n";
    for (std::size_t s = 1; s < 50; ++s) {
      const auto parent = random.share() < 0.9 ? s - 1 : std::size_t(random.share() * s);
      const Traced from = points[parent];
      const Point heading = normalised(from.heading + 0.5 * random.in_cube());
      const double length = 0.3 + 3 * random.share(), radius = 0.25 + 0.5 * random.share();
      const int type = random.share() < 0.7 ? from.type : 2 + static_cast<int>(4 * random.share());
      const Point at =
          points.emplace_back(Traced{from.at + length * heading, heading, radius, type}).at;
      areas[type] += pi * (from.radius + radius) * std::hypot(length, from.radius - radius);
      text += fmt::format("{} {} {} {} {} {} {}\n", s, type, at[0], at[1], at[2], radius, parent);
    }
    // Only a stub that ends inside its fork may go to another type.
    for (const auto &[type, area] : areas_by_type(build({file(text), "Growth=1"})))
      EXPECT_NEAR(area / areas.at(type), 1, 0.02) << trial << " " << type << log.text();
  }
}

TEST_F(Tracing, WhatCannotBeKeptDrawsAWarningWithItsLine) {
  build({file("1 3 0 0 0 1 -1\n2 3 9 0 0 1 1\n3 2 9.001 0 0 1 2\n4 3 20 0 0 1 3\n")});
  EXPECT_TRUE(logged("a.swc:3: this segment is too short")) << log.text();
  build(
      {file("1 1 0 0 0 4 -1\n2 3 9 0 0 3 1\n3 3 30 0 0 3 2\n4 3 50 0 0 3 3\n5 7 30 1 0 0.2 3\n")});
  EXPECT_TRUE(logged("a.swc:5: this piece of type 7")) << log.text();
  EXPECT_TRUE(refuses({file("1 3 0 0 0 0.001 -1\n2 3 9e7 0 0 0.001 1\n")},
                      {"a.swc", "rings", "Minimum radius"}));
}

TEST_F(Tracing, ANeurolucidaFileIsMeshed) {
  const auto areas = areas_by_type(
      build({"File=" + write("a.ASC", file_bytes(source_path("tests/fuzz/seeds/asc")))}));
  EXPECT_NEAR(areas.at(1), 2 * pi * 4 * std::sqrt(32), 1e-3);
  EXPECT_NEAR(areas.at(2), pi * (30 - std::sqrt(areas.at(1) / (4 * pi))), 1e-3);
}

TEST_F(Tracing, FurtherCellsArePlacedInTheSameBath) {
  const Geometry pair = scene("subsection Morphology\nset File = stick.swc\nend\n"
                              "subsection Morphology b\nset File = stick.swc\n"
                              "set Position = 0, 20, 0\nset Rotation = 0, -90, 0\nend\n");
  const Census cells(pair);
  EXPECT_EQ(cells.mesh.cell_numbers, (std::vector<Tag>{1, 2}));
  EXPECT_EQ(cells.area(1, 2), 0);
  EXPECT_NEAR(areas_by_type(pair).at(2), 2 * pi * 30, 1e-6);
  double top = 0;
  for (const Face &face : find_topology(cells.mesh).interfaces)
    for (const Index node : face.nodes())
      if (const Point p = cells.mesh.nodes[node];
          cells.mesh.domain[face.element] == 2 && p[2] > 5) {
        top = std::max(top, p[2]);
        EXPECT_LT(std::hypot(p[0], p[1] - 20), 0.6);
        EXPECT_EQ(cells.mesh.node_fields[0].values[node], 2);
        EXPECT_NEAR(cells.mesh.node_fields[1].values[node], std::min(p[2] - 4, 30.0), 1e-9);
      }
  EXPECT_NEAR(top, 34, 0.5);
}

TEST_F(Tracing, CellsThatCrossAreRefusedWithThePlace) {
  const auto with = [&](const std::string &keys) {
    return [&, keys] {
      scene("subsection Morphology a\nset File = stick.swc\nend\n"
            "subsection Morphology b\nset File = stick.swc\n" +
            keys + "\nend\n");
    };
  };
  EXPECT_TRUE(
      test::refuses(with("set Position = 20, -20, 3\nset Rotation = 0, 0, 90"),
                    {"scene.prm:5", "stick.swc:2", "Morphology a", "(20, 2, 3)", "Position"}));
  EXPECT_TRUE(test::refuses(with(""), {"touches or crosses"}));
  EXPECT_TRUE(test::refuses(with("set Margin = 5"), {"scene.prm:7", "share"}));
  EXPECT_TRUE(test::refuses(with("set Rotation = 90"), {"scene.prm:7", "three"}));
}

/// That release kept no mesh with a checkpoint, and its mesh of the beads had a fifth of the nodes.
TEST_F(Tracing, ACheckpointOfThePlainMeshResumesOnItWithoutBeingAsked) {
  const std::string beads = source_path("tests/faults/files/swc_beads/case.prm").string();
  const double area =
      run(beads, "cells.csv", {"Geometry/Morphology/Mesher=plain"}).column("area").at(0);
  ASSERT_TRUE(std::filesystem::remove(scratch.path() / "out1/checkpoint-mesh.emi"));
  EXPECT_EQ(run(beads, "cells.csv", {"Time/End=0.02", "Time/Initial checkpoint=out1"})
                .column("area")
                .at(0),
            area);
  EXPECT_NEAR(area, 65.4365, 1e-4);
}

TEST_F(LongTracing, OtherMethodsKeepTheNodesOfRanvier) {
  EXPECT_NEAR(velocity({"Method=condensed"}) / 3.31, 1, 0.05);
  EXPECT_NEAR(velocity({"Finite elements/Degree=2"}) / 3.31, 1, 0.05);
}

} // namespace
} // namespace emi::test
