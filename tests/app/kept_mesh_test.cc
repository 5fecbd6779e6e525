// A run goes on from its checkpoint without the mesher.

#include "tiny_case.h"

namespace emi::test {
namespace {
namespace fs = std::filesystem;

/// The script makes another mesh when FINE is set, as another version of Gmsh might.
class KeptMeshes : public WithTinyCase {
protected:
  void SetUp() override {
    scratch.write("case.prm", R"(subsection Geometry
      subsection Mesh
        set File = cell.geo
      end
    end
    subsection Membrane
      set Model = passive
    end
    subsection Stimulus slope
      set Current density = x
    end
    subsection Time
      set Step = 0.05
      set End  = 0.1
    end
    subsection Probes
      set v = v at 8, 12
    end
    subsection Output
      set Report = false
    end
    )");
    write_script("");
  }

  void write_script(const std::string &start) const {
    scratch.write("cell.geo", start + R"(SetFactory("OpenCASCADE");
      Rectangle(1) = {8, 8, 0, 8, 8}; Rectangle(2) = {0, 0, 0, 24, 24};
      BooleanFragments{Surface{:}; Delete;}{}
      MeshSize{PointsOf{Surface{:};}} = StrLen(GetEnv("FINE")) ? 2 : 4;
      Physical Surface(1) = {1}; Physical Surface(2) = {2};
    )");
  }

  Outcome run(const std::string &arguments, const std::string &start = "") const {
    return shell(start + " \"$emi\" run case.prm --threads 1 " + arguments);
  }

  const std::string go_on = "--resume --set Time/End=0.2";
  const fs::path kept = scratch.path() / "case-output/checkpoint-mesh.emi";
};

TEST_F(KeptMeshes, ServeAResumedRunAndAreWrittenOnce) {
  ASSERT_TRUE(ends(run("--output whole --set Time/End=0.2"), 0));
  ASSERT_TRUE(ends(run(""), 0));
  const auto written = fs::last_write_time(kept);
  const Outcome resumed = run(go_on, "FINE=1");
  ASSERT_TRUE(ends(resumed, 0));
  EXPECT_TRUE(holds(resumed.out, {"Took the mesh from", "Resumed at t = 0.1 ms"}));
  EXPECT_EQ(bytes("case-output/probes.csv"), bytes("whole/probes.csv"));
  EXPECT_EQ(fs::last_write_time(kept), written);
}

TEST_F(KeptMeshes, ServeAnotherProtocolWhoseFolderKeepsItsOwn) {
  ASSERT_TRUE(ends(run(""), 0));
  ASSERT_TRUE(ends(run("--output next --set 'Time/Initial checkpoint=case-output'", "FINE=1"), 0));
  EXPECT_EQ(bytes("next/checkpoint-mesh.emi"), file_bytes(kept));
}

TEST_F(KeptMeshes, AreBuiltAgainIfDamagedOrMissing) {
  ASSERT_TRUE(ends(run(""), 0));
  const std::string whole = file_bytes(kept);
  fs::resize_file(kept, whole.size() - 1);
  EXPECT_TRUE(ends(run(go_on), 0, {"checkpoint-mesh.emi", "damaged", "built again"}));
  EXPECT_EQ(file_bytes(kept), whole);
  fs::remove(kept);
  EXPECT_TRUE(ends(run(go_on, "FINE=1"), 2, {"another geometry"}));
  EXPECT_TRUE(ends(run(go_on), 0));
  EXPECT_EQ(file_bytes(kept), whole);
}

TEST_F(KeptMeshes, GoWithTheirCheckpoints) {
  ASSERT_TRUE(ends(run(""), 0));
  const Outcome anew = run("--set 'Output/Checkpoint interval=0'");
  EXPECT_EQ(anew.out.find("Took the mesh"), std::string::npos);
  EXPECT_FALSE(fs::exists(kept));
  EXPECT_TRUE(fs::exists(scratch.path() / "case-output/previous-1/checkpoint-mesh.emi"));
}

using LongKeptMeshes = KeptMeshes;

TEST_F(LongKeptMeshes, ServeRanks) {
  const std::string mpirun = "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 "
                             "HWLOC_COMPONENTS=-gl,-opencl,-pci mpirun -n 2 --oversubscribe "
                             "--bind-to none --mca plm isolated --mca pml ob1 --mca btl self,vader "
                             "--mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1 "
                             "--mca btl_vader_single_copy_mechanism none";
  ASSERT_TRUE(ends(run("", mpirun), 0));
  const Outcome resumed = run(go_on, "FINE=1 " + mpirun);
  ASSERT_TRUE(ends(resumed, 0));
  EXPECT_TRUE(holds(resumed.out, {"2 ranks", "Took the mesh from", "Resumed at t = 0.1 ms"}));
  EXPECT_EQ(resumed.err.find("no effect"), std::string::npos);
}

using LongMeshing = KeptMeshes;

TEST_F(LongMeshing, LogsItsProgressButNotFromTheCache) {
  write_script("Sleep 3.5;");
  const std::string cache = "EMI_CACHE=cache EMI_CACHE_SIZE=1GB";
  ASSERT_TRUE(ends(run("", cache), 0));
  EXPECT_TRUE(holds(bytes("case-output/log.txt"), {"Geometry, after "}));
  ASSERT_TRUE(ends(run("", cache), 0));
  EXPECT_TRUE(holds(bytes("case-output/log.txt"), {"Took the geometry from the cache."}));
  EXPECT_EQ(bytes("case-output/log.txt").find("Geometry, after "), std::string::npos);
}

} // namespace
} // namespace emi::test
