#include "runs.h"

#include <emi/input/table.h>

namespace emi::test {
namespace {

/// With Method = condensed and nothing else, against the converged reference; and its probes
/// against the full model's.
void expect_reference(const std::string &name, const Keys &more = {}) {
  const std::filesystem::path file = source_path("tests/cases/" + name + ".prm");
  const Table wanted = read_table(source_path("tests/reference/" + name + ".csv"));
  const Simulator run = finished(more + condensed(), file);
  const Simulator::Table cells = run.table("cells");
  // The whole beat has only the paper's step, whose own error is about 0.01 ms and 0.2 mV.
  const std::string step = wanted.find("activation_converged") ? "converged" : "0.01";
  EXPECT_LT(largest_difference(cells["activation"], wanted.column("activation_" + step)), 0.025);
  EXPECT_LT(largest_difference(cells["peak"], wanted.column("peak_" + step)), 1);
  for (std::size_t k = 0; k < wanted.rows() && wanted.find("apd90_0.01"); ++k)
    EXPECT_NEAR(cells["apd90"][k] / wanted.column("apd90_0.01")[k], 1, 0.01);
  if (run.table("probes").names.size() == 1)
    return;
  const Keys rows = more + Keys{{"Output/Probe interval", "0.05"}};
  EXPECT_LT(probe_error(finished(rows + condensed(), file), finished(rows, file)), 0.05);
}

TEST(CondensedCases, Strand) {
  expect_reference("strand");
}
TEST(CondensedCases, Sheet) {
  expect_reference("sheet");
}
TEST(CondensedCases, SingleCell) {
  expect_reference("single_cell");
}
TEST(CondensedCases, SodiumAtDiscs) {
  expect_reference("sodium_at_discs");
}
TEST(CondensedCases, TightStrand) {
  expect_reference("tight_strand");
}
TEST(CondensedCases, Beat) {
  expect_reference("beat");
}

TEST(CondensedAccuracy, TheErrorFallsWithTheTolerance) {
  const Keys keys = small_cells("8, 1, 1") + stimulus() +
                    Keys{{"Geometry/Lattice/Spacing", "2"},
                         {"Conductivity/Intracellular", "0.2"},
                         {"Solver/Tolerance", "1e-6"},
                         {"Time/End", "5"}};
  const Simulator full = finished(keys);
  ASSERT_EQ(fired(full), 8U);
  const Simulator::Table cells = full.table("cells");
  const double transit = cells["activation"].back() - cells["activation"].front();
  double before = INFINITY;
  for (const double tolerance : {0.03, 0.0075, 0.0019}) {
    const double error = column_error(finished(keys + condensed(tolerance)), full, "activation");
    EXPECT_LT(error, tolerance * transit);
    EXPECT_LT(error, before / 2);
    before = error;
  }
}

TEST(CondensedAccuracy, AStrandInAFieldShockAlongOrAcrossIt) {
  for (const auto &[faces, potential] : {std::pair("x-, x+", "-x"),
                                         {"y-, y+", "-5 * y * (1 - 2 * (t > 0.6))"},
                                         {"all", "300 * exp(-((x - 100)^2 + y^2) / 900)"}}) {
    SCOPED_TRACE(potential);
    const Keys keys = small_cells("6, 1, 1") +
                      Keys{{"Geometry/Lattice/Spacing", "2"},    {"Membrane/Model", "grandi_2010"},
                           {"Boundary/Fixed faces", faces},      {"Boundary/Potential", potential},
                           {"Boundary/Duration", "1"},           {"Probes/v", "v at 100, 8, 10"},
                           {"Probes/bath", "u_e at 100, 6, 10"}, {"Time/End", "3"}};
    const Simulator full = finished(keys);
    EXPECT_EQ(fired(full), 6U);
    expect_as_full_model(finished(keys + condensed()), full);
  }
}

TEST(CondensedAccuracy, ElectrodesInTheBathAndInACellHaveTheirPeaks) {
  const Keys keys =
      small_cells("5, 2, 1") +
      Keys{{"Stimulus out/Current", "-3000"},      {"Stimulus out/Position", "81, 28, 18"},
           {"Stimulus in/Current", "20"},          {"Stimulus in/Position", "221, 15, 9"},
           {"Probes/tip", "u_e at 81, 28, 18"},    {"Probes/near", "u_e at 88, 28, 18"},
           {"Probes/inside", "u_i at 221, 15, 9"}, {"Probes/v", "v at 80, 20, 16"}};
  const Simulator full = finished(keys);
  EXPECT_EQ(fired(full), 10U);
  expect_as_full_model(finished(keys + condensed()), full);
}

Keys bricks(const std::string &elements) {
  return stimulus("x < 90") + Keys{{"Geometry/Bricks/Cells", "4, 3, 2"},
                                   {"Geometry/Bricks/Elements", elements},
                                   {"Conductivity/Extracellular", "5"},
                                   {"Probes/v", "v at 300, 32, 28"},
                                   {"Probes/bath", "u_e at 250, 34, 30"},
                                   {"Time/Step", "0.02"},
                                   {"Time/End", "2.5"}};
}

TEST(CondensedAccuracy, UnlikeMyocytesOfVoxels) {
  const Simulator full = finished(bricks("voxels")), run = finished(bricks("voxels") + condensed());
  EXPECT_EQ(fired(full), 24U);
  expect_as_full_model(run, full);
  for (const char *column : {"x", "volume", "area"})
    EXPECT_LT(column_error(run, full, column), 1e-6) << column;
}

TEST(CondensedAccuracy, ALargeCellIsCutIntoPieces) {
  const Keys keys{{"Geometry/Tubular myocyte/Body", "80, 2, 2"},
                  {"Geometry/Tubular myocyte/Tubule depth", "0.5"},
                  {"Geometry/Tubular myocyte/Margin", "0.5"},
                  {"Geometry/Tubular myocyte/Spacing", "0.25"},
                  {"Conductivity/Intracellular", "0.5"},
                  {"Membrane/Model", "hodgkin_huxley"},
                  {"Probes/far", "v at 80, 1, 1"},
                  {"Time/Step", "0.05"},
                  {"Time/End", "2"}};
  const Simulator full = finished(keys + stimulus("x < 20"));
  EXPECT_EQ(fired(full), 1U);
  expect_as_full_model(finished(keys + stimulus("x < 20") + condensed()), full);
}

#if EMI_WITH_DEAL_II
TEST(CondensedCases, BrainTissue) {
  EMI_NEEDS_TEST_DATA();
  expect_reference("brain_tissue",
                   {{"Geometry/Mesh/File", data_path("meshes/brain_tissue/mesh.xdmf")}});
}

TEST(CondensedAccuracy, UnlikeUnstructuredMyocytes) {
  const Simulator full = finished(bricks("tetrahedra"));
  EXPECT_EQ(fired(full), 24U);
  expect_as_full_model(finished(bricks("tetrahedra") + condensed()), full);
}

TEST(CondensedAccuracy, AFlatMeshInTilesWithAStimulusOnASurfaceTag) {
  const Scratch folder;
  const Keys keys{{"Geometry/Mesh/File", folder.write("flat.geo", R"(
SetFactory("OpenCASCADE");
Rectangle(1)={0,0,0,200,10};
Rectangle(2)={200,0,0,200,10};
Rectangle(3)={-40,-60,0,480,130};
BooleanFragments{Surface{1,2,3};Delete;}{}
Physical Surface(1)={1};
Physical Surface(2)={2};
Physical Surface(100)={3};
Physical Curve(7)=Curve In BoundingBox{-1,-1,-1,201,1,1};
Mesh.MeshSizeMax=1.3;
)")},
                  {"Geometry/Mesh/Extracellular tags", "100"},
                  {"Membrane/Model", "hodgkin_huxley"},
                  {"Stimulus side/Surface tags", "7"},
                  {"Stimulus side/Current density", "100"},
                  {"Probes/bath", "u_e at 300, 20"},
                  {"Time/Step", "0.02"},
                  {"Time/End", "2"}};
  const Simulator full = finished(keys), run = finished(keys + condensed());
  EXPECT_EQ(fired(full), 2U);
  EXPECT_NE(run.log().find(" tiles of bath"), std::string::npos);
  expect_as_full_model(run, full);
}

// A refined mesh is built whole, and its bath is cut along the jagged faces of its elements.
TEST(LongCondensedAccuracy, TilesWithJaggedFaces) {
  const Keys keys = bricks("tetrahedra") + Keys{{"Geometry/Refinements", "1"}};
  const Simulator run = finished(keys + condensed());
  EXPECT_NE(run.log().find(" tiles of bath"), std::string::npos);
  expect_as_full_model(run, finished(keys));
}

TEST(CondensedAccuracy, AFullTensorOnVoxelsTakesFiniteElements) {
  const Keys keys =
      small_cells("6, 2, 1") + stimulus() +
      Keys{{"Conductivity/Intracellular", "0.4, 0.3, 0.3, 0.2, 0, 0"}, {"Time/End", "4"}};
  const Simulator full = finished(keys + Keys{{"Method", "finite elements"}});
  EXPECT_EQ(fired(full), 12U);
  expect_as_full_model(finished(keys + condensed()), full);
}

TEST(LongCondensedAccuracy, TheExamplesOfEachKindOfGeometry) {
  for (const char *name : {"cell_2d", "image", "morphology", "neuron", "surfaces", "t_tubules",
                           "cookbook/pulmonary_vein"}) {
    SCOPED_TRACE(name);
    const std::filesystem::path file = source_path(std::string("prm/") + name + ".prm");
    const double end = made({}, file).end_time();
    const Keys rows{{"Output/Probe interval", (std::ostringstream() << end / 40).str()}};
    expect_as_full_model(finished(rows + condensed(), file), finished(rows, file));
  }
}
#endif

} // namespace
} // namespace emi::test
