// What the helper programs read, and what they leave of their host.

#include "mesh_case.h"

#include <nlohmann/json.hpp>
#include <omp.h>

#include <pthread.h>
#include <sched.h>
#include <sys/wait.h>

#include <atomic>
#include <clocale>
#include <csignal>
#include <future>

namespace emi::test {
namespace {

namespace fs = std::filesystem;

using GmshFiles = MeshCase;
using Helpers = MeshCase;

TEST_F(GmshFiles, PartitionsAndGhostsAreNoCells) {
  expect_volumes(build(fault("msh_ghosts/mesh.msh")), {60, 12});
  expect_volumes(build(fault("msh_two_parts/mesh.msh")), {408, 24});
  EXPECT_EQ(build(fault("msh_parts_no_groups/parts.msh")).cell_numbers.size(), 1U);
}

TEST_F(GmshFiles, PartitioningChangesNothingInAnyFormat) {
  const std::string shape = file_bytes(fault("msh_two_parts/mesh.geo"));
  const std::string face = "Physical Surface(9) = Surface In BoundingBox{-1, -1, -1, 1, 7, 7};\n";
  for (const std::string &groups : {face, std::string("Delete Physicals;\n")}) {
    std::string script = shape + groups + "Mesh 3; Save \"whole.msh\";\n" +
                         "Mesh.PartitionCreateGhostCells = 1; PartitionMesh 3;\n";
    const std::vector<std::string> names{"2.2-0", "2.2-1", "4.1-0", "4.1-1"};
    for (const std::string &name : names)
      script += "Mesh.MshFileVersion = " + name.substr(0, 3) + "; Mesh.Binary = " + name.back() +
                "; Save \"" + name + ".msh\";\n";
    script += "Mesh.PartitionSplitMeshFiles = 1; Save \"split.msh\";\n";
    const std::string command = "gmsh -v 0 '" + scratch.write("a.geo", script).string() + "' -";
    ASSERT_EQ(std::system(command.c_str()), 0);

    const TaggedMesh whole = build(scratch.path() / "whole.msh");
    for (const std::string &name : names) {
      SCOPED_TRACE(name + " " + groups);
      const TaggedMesh mesh = build(scratch.path() / (name + ".msh"));
      expect_volumes(mesh, {408, 24});
      EXPECT_EQ(mesh.cell_numbers, whole.cell_numbers);
      EXPECT_EQ(mesh.element_count(), whole.element_count());
      EXPECT_EQ(summarise(mesh).tagged_faces, summarise(whole).tagged_faces);
    }
    EXPECT_TRUE(refuses([&] { build(scratch.path() / "split_1.msh"); }, {"3 partitions"}));
  }
}

TEST_F(GmshFiles, ALastLineNeedsNoLineBreak) {
  const std::string script = fault("geo_last_line/last_line.geo");
  EXPECT_EQ(build(script).cell_numbers, (std::vector<Tag>{2, 3}));
  scratch.write("inner.inc", file_bytes(script));
  EXPECT_EQ(build(scratch.write("a.geo", "Include \"inner.inc\";\n")).cell_numbers,
            (std::vector<Tag>{2, 3}));
}

TEST_F(Helpers, ChunksThatWereNeverWrittenHaveTheFillValue) {
  expect_volumes(build(fault("xdmf/sparse.xmf")), {50000, 2000, 2000});
}

TEST_F(Helpers, AJobsEndIsKnownThoughTheHostIgnoresItsChildren) {
  scratch.write("inner.geo", "SystemCall \"true\";\n");
  const std::string script = scratch.write("a.geo", "Include \"inner.geo\";\n");
  const auto before = std::signal(SIGCHLD, SIG_IGN);
  EXPECT_TRUE(refuses([&] { build(script); }, {"shell command"}));
  expect_volumes(build(fault("msh_ghosts/mesh.msh")), {60, 12});
  std::signal(SIGCHLD, before);
}

TEST_F(Helpers, LeaveTheHostAsItWas) {
  static std::atomic<int> forks = 0;
  pthread_atfork([] { ++forks; }, nullptr, nullptr);
  const auto state = [] {
    std::vector<void (*)(int)> handlers;
    for (int signal = 1; signal < SIGRTMIN; ++signal)
      if (struct sigaction action{}; sigaction(signal, nullptr, &action) == 0)
        handlers.push_back(action.sa_handler);
    cpu_set_t cores;
    sched_getaffinity(0, sizeof cores, &cores);
    return std::tuple(
        handlers, std::string(std::setlocale(LC_ALL, nullptr)), omp_get_max_threads(),
        CPU_COUNT(&cores), fs::current_path(), forks.load(),
        std::distance(fs::directory_iterator("/proc/self/fd"), fs::directory_iterator()));
  };
  const auto before = state();
  testing::internal::CaptureStdout();
  testing::internal::CaptureStderr();
  write_mesh_file(load(fault("msh_ghosts/mesh.geo")), scratch.path() / "a.vtu");
  EXPECT_TRUE(survives(scratch.path() / "a.vtu"));
  EXPECT_TRUE(survives(fault("xdmf/sparse.xmf")));
  EXPECT_FALSE(survives(scratch.write("a.h5", "not HDF5")));
  EXPECT_EQ(testing::internal::GetCapturedStderr() + testing::internal::GetCapturedStdout(), "");
  EXPECT_EQ(state(), before);
  EXPECT_EQ(waitpid(-1, nullptr, WNOHANG), -1) << "A helper is left.";
}

TEST_F(Helpers, ServeSeveralThreadsAtOnce) {
  const auto mesh = [] { return load(fault("msh_two_parts/mesh.geo")).nodes; };
  auto other = std::async(std::launch::async, mesh);
  EXPECT_EQ(mesh(), other.get());
}

TEST_F(Helpers, AreFoundAboveAnInstalledProgram) {
  const fs::path built = fs::read_symlink("/proc/self/exe");
  fs::create_directories(scratch.path() / "a/b/c/d/e/bin");
  const fs::path root = scratch.path() / "a/b/c/d/e", copy = root / "bin/test";
  fs::copy_file(built, copy);
  const std::string command =
      "'" + copy.string() + "' --gtest_filter=Helpers.Chunks* >'" + (root / "out").string() + "'";
  EXPECT_NE(std::system(command.c_str()), 0);
  EXPECT_NE(file_bytes(root / "out").find("libexec/emi/emi-hdf5"), std::string::npos);
  fs::create_directory_symlink(built.parent_path() / "../../libexec", root / "libexec");
  EXPECT_EQ(std::system(command.c_str()), 0);
}

TEST(MeshInfo, ProposesABathInManyTagsAndTakesATagFile) {
  const Scratch folder;
  const fs::path faults = source_path("tests/faults/files");
  write_bath_in_halves(folder);
  const auto info =
      nlohmann::json::parse(run_emi({"mesh", "info", "a.elem", "--json"}, folder.path()).out);
  EXPECT_EQ(info["extracellular_tags"], nlohmann::json({100, 101}));
  EXPECT_NE(std::string(info["geometry_section"]).find("tags = 100, 101\n"), std::string::npos);
  // Each cell is a box of 20 x 10 x 10, and one end is a disc.
  for (const int cell : {0, 1})
    EXPECT_NEAR(info["tags"][cell]["bath_area"], 900, 1e-9);

  const Outcome tagged = run_emi({"mesh", "info", "grid3.xml", "--tag-file", "grid_regions3.xml"},
                                 faults / "dolfin_tag_file");
  EXPECT_NE(tagged.out.find("set Tag file"), std::string::npos) << tagged.err;
}

} // namespace
} // namespace emi::test
