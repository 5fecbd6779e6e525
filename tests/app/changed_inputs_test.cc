// A resumed run and a sweep's kept points must come from the input files as they are now.

#include "tiny_case.h"

#include <fmt/core.h>

namespace emi::test {
namespace {
namespace fs = std::filesystem;

class ChangedInputs : public WithTinyCase {
protected:
  Outcome run(const std::string &end, const std::vector<std::string> &settings) const {
    std::vector<std::string> arguments{"run",
                                       file,
                                       "--resume",
                                       "--threads",
                                       "1",
                                       "--output",
                                       "run",
                                       "--set",
                                       "Time/End=" + end,
                                       "--set",
                                       "Output/Report=false"};
    for (const std::string &setting : settings)
      arguments.insert(arguments.end(), {"--set", setting});
    return emi(arguments);
  }

  /// Replaces a text in a file, and keeps the file's date.
  void edit(const std::string &name, const std::string &from, const std::string &to) const {
    const auto date = fs::last_write_time(scratch.path() / name);
    std::string content = bytes(name);
    ASSERT_NE(content.find(from), content.npos);
    fs::last_write_time(scratch.write(name, content.replace(content.find(from), from.size(), to)),
                        date);
  }

  /// The run resumes only while the file is as it was.
  void expect_refusal(const std::vector<std::string> &settings, const std::string &name,
                      const std::string &from, const std::string &to) const {
    ASSERT_TRUE(ends(run("0.1", settings), 0));
    const std::string checkpoint = bytes("run/checkpoint.emi"), original = bytes(name);
    edit(name, from, to);
    EXPECT_TRUE(ends(run("0.2", settings), 2,
                     {"checkpoint.emi", name + " has changed", "Time/Initial checkpoint"}));
    EXPECT_EQ(bytes("run/checkpoint.emi"), checkpoint);
    EXPECT_TRUE(holds(bytes("run/summary.json"), {R"("status": "done")"}));
    scratch.write(name, original);
    EXPECT_TRUE(holds(run("0.2", settings).out, {"Resumed at t = 0.1 ms"}));
  }

  /// The model takes its unit of potential from another file.
  void write_importing_model() const {
    scratch.write("units.cellml", "<model><units name='u'><unit units='volt' prefix='milli'/>"
                                  "</units></model>");
    scratch.write("leak.cellml",
                  "<model><import href='units.cellml'><units name='u' units_ref='u'/></import>"
                  "<component name='c'><variable name='t' units='second'/><variable name='v' "
                  "units='u' initial_value='0'/><math><apply><eq/><apply><diff/><bvar><ci>t</ci>"
                  "</bvar><ci>v</ci></apply><apply><minus/><ci>v</ci></apply></apply></math>"
                  "</component></model>");
  }

  std::string file = "tiny.prm";
};

TEST_F(ChangedInputs, ATableOfCellsIsRefused) {
  fs::copy(source_path("tests/faults/answers/resume"), scratch.path());
  file = "case.prm";
  expect_refusal({}, "cells.csv", bytes("cells.csv"), bytes("changed.csv"));
}

TEST_F(ChangedInputs, AWaveformIsRefused) {
  scratch.write("first.prm", tiny_case + "subsection Stimulus b\nset Current density = 1\n"
                                         "set Waveform = w.csv\nend\n");
  scratch.write("w.csv", "time,value\n0,1\n1,1\n");
  file = "first.prm";
  expect_refusal({}, "w.csv", "1,1", "1,2");
}

TEST_F(ChangedInputs, ASavedStateIsRefused) {
  ASSERT_TRUE(ends(emi({"cell", "hodgkin_huxley", "--save-state", "state.csv"}), 0));
  const std::string state = bytes("state.csv");
  const std::string line = state.substr(state.rfind("0."), 3);
  expect_refusal({"Membrane/Model=hodgkin_huxley", "Membrane/Initial state file=state.csv"},
                 "state.csv", line, "0.0" + line.substr(2));
}

TEST_F(ChangedInputs, AModelsImportIsRefused) {
  write_importing_model();
  expect_refusal({"Membrane/Model=leak.cellml"}, "units.cellml", "milli", "centi");
}

TEST_F(ChangedInputs, TheirFolderMayMoveAndTheParameterFileMayGainComments) {
  const std::string text = tiny_case + "subsection Membrane\nset Cell table = cells.csv\nend\n";
  for (const std::string folder : {"here/", "there/"}) {
    scratch.write(folder + "case.prm", "# In " + folder + "\n" + text);
    scratch.write(folder + "cells.csv", "cell,Capacitance\n1,2\n");
  }
  file = "here/case.prm";
  ASSERT_TRUE(ends(run("0.1", {}), 0));
  file = "there/case.prm";
  EXPECT_TRUE(holds(run("0.2", {}).out, {"Resumed at t = 0.1 ms"}));
}

TEST_F(ChangedInputs, ASweepRepeatsThePointWhoseImportChanged) {
  write_importing_model();
  const std::vector<std::string> sweep{
      "sweep", "tiny.prm", "--vary", "Membrane/Model=leak.cellml", "--threads", "1"};
  ASSERT_TRUE(ends(emi(sweep), 0));
  EXPECT_TRUE(holds(emi(sweep).out, {"done earlier"}));
  edit("units.cellml", "milli", "centi");
  EXPECT_TRUE(holds(emi(sweep).out, {"done after"}));
}

#if EMI_WITH_DEAL_II

class ChangedMeshes : public ChangedInputs {
protected:
  void SetUp() override {
    scratch.write(file, "subsection Membrane\nset Model = passive\nend\n"
                        "subsection Time\nset Step = 0.05\nend\n");
    scratch.write("size.geo", "h = 4;\n");
    scratch.write("cell.geo", R"(Include "size.geo"; // Merge "run/log.txt";
      SetFactory("OpenCASCADE");
      Rectangle(1) = {8, 8, 0, 8, 8}; Rectangle(2) = {0, 0, 0, 24, 24};
      BooleanFragments{Surface{:}; Delete;}{}
      MeshSize{PointsOf{Surface{:};}} = h;
      Physical Surface(1) = {1}; Physical Surface(2) = {2};
    )");
  }
};

TEST_F(ChangedMeshes, WhatAScriptIncludesIsRefused) {
  expect_refusal({"Geometry/Mesh/File=cell.geo"}, "size.geo", "4", "8");
}

TEST_F(ChangedMeshes, APieceOfAParallelFileIsRefused) {
  ASSERT_TRUE(ends(emi({"mesh", "build", file, "--set", "Geometry/Mesh/File=cell.geo", "--set",
                        "Time/End=1", "--output", "piece.vtu"}),
                   0));
  const std::string piece = bytes("piece.vtu");
  const std::size_t array = piece.find("<DataArray", piece.find("<CellData"));
  scratch.write("whole.pvtu",
                fmt::format(R"(<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>
    <PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>
    <PCellData><P{}/></PCellData><Piece Source="piece.vtu"/></PUnstructuredGrid></VTKFile>)",
                            piece.substr(array + 1, piece.find(" format", array) - array - 1)));
  expect_refusal({"Geometry/Mesh/File=whole.pvtu"}, "piece.vtu", "<Piece", " <Piece");
}

#endif

} // namespace
} // namespace emi::test
