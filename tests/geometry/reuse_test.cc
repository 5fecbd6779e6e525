// A geometry from the cache or from a result folder must be the one that would be built.

#include "support/cache.h"

#include <emi/base/input_files.h>
#include <emi/base/status.h>
#include <emi/geometry/kept_mesh.h>
#include <emi/geometry/mesh_variant.h>

#include <fstream>

namespace emi {
namespace {
namespace fs = std::filesystem;

/// All that building a geometry leaves behind.
struct Built {
  TaggedMesh mesh;
  std::string log, resolved;
  std::vector<std::string> unread, inputs;
  bool is_reused = false;
};

void expect_same(const Built &a, const Built &b) {
  EXPECT_EQ(a.mesh.type, b.mesh.type);
  EXPECT_EQ(a.mesh.nodes, b.mesh.nodes);
  EXPECT_EQ(a.mesh.corners, b.mesh.corners);
  EXPECT_EQ(a.mesh.domain, b.mesh.domain);
  EXPECT_EQ(a.mesh.cell_numbers, b.mesh.cell_numbers);
  EXPECT_EQ(a.mesh.tagged_face_corners, b.mesh.tagged_face_corners);
  EXPECT_EQ(a.mesh.face_tags, b.mesh.face_tags);
  EXPECT_EQ(a.mesh.curved_nodes, b.mesh.curved_nodes);
  ASSERT_EQ(a.mesh.node_fields.size(), b.mesh.node_fields.size());
  for (std::size_t k = 0; k < a.mesh.node_fields.size(); ++k) {
    EXPECT_EQ(a.mesh.node_fields[k].name, b.mesh.node_fields[k].name);
    EXPECT_EQ(a.mesh.node_fields[k].values, b.mesh.node_fields[k].values);
  }
  EXPECT_EQ(a.log, b.log);
  EXPECT_EQ(a.resolved, b.resolved);
  EXPECT_EQ(a.unread, b.unread);
  EXPECT_EQ(a.inputs, b.inputs);
}

class Reuse : public testing::Test {
protected:
  void SetUp() override {
    scratch.write("a/case.prm", "subsection Geometry\nsubsection Mesh\nset File = cell.geo\n"
                                "end\nend\n");
    scratch.write("a/size1.geo", "h = 4;\n");
    write_script("Include Sprintf('size%g.geo', 1);");
  }

  /// A square cell in a square bath, whose elements have the size `h`.
  void write_script(const std::string &start) const {
    scratch.write("a/cell.geo", start + R"(
      SetFactory("OpenCASCADE");
      Rectangle(1) = {8, 8, 0, 8, 8}; Rectangle(2) = {0, 0, 0, 24, 24};
      BooleanFragments{Surface{:}; Delete;}{}
      MeshSize{PointsOf{Surface{:};}} = h;
      Physical Surface(1) = {1}; Physical Surface(2) = {2}; Physical Curve(7) = {1};
    )");
  }

  Built build(const std::vector<std::string> &overrides = {}, KeptMesh *kept = nullptr) const {
    Schema schema;
    declare_geometry(schema);
    const Parameters parameters = Parameters::from_file(schema, scratch.path() / file, overrides);
    Log log;
    InputFiles inputs;
    const InputFiles::Watch watch(inputs);
    const Section root = parameters.root();
    Geometry geometry =
        kept != nullptr ? build_geometry(root, log, *kept) : build_geometry(root, log);
    if (const auto *grid = std::get_if<VoxelGrid>(&geometry.shape))
      geometry.shape = to_hexahedra(*grid);
    Built built{std::get<TaggedMesh>(geometry.shape)};
    for (const Log::Line &line : log.lines())
      if (line.text.starts_with("Took the "))
        built.is_reused = true;
      else if (!line.text.starts_with("Geometry, after"))
        built.log += (line.level == Log::Level::warning ? "Warning: " : "") + line.text + '\n';
    built.resolved = parameters.resolved();
    for (const Value &value : parameters.unread())
      built.unread.push_back(value.full_name());
    for (const InputFile &input : inputs.all())
      built.inputs.push_back(input.path.string() + input.fingerprint);
    return built;
  }

  Built build_without_cache(const std::vector<std::string> &overrides = {}) const {
    setenv("EMI_CACHE_SIZE", "0", 1);
    Built built = build(overrides);
    setenv("EMI_CACHE_SIZE", "1 GB", 1);
    return built;
  }

  void copy_case() {
    fs::copy(scratch.path() / "a", scratch.path() / "b");
    file = "b/case.prm";
  }

  test::OwnCache cache;
  test::Scratch scratch;
  std::string file = "a/case.prm";
};

TEST_F(Reuse, GivesTheMeshTheWarningsAndTheMarksOnTheKeys) {
  write_script("h = 4; Mesh.ElementOrder = 2;");
  const std::vector<std::string> keys{"Geometry/Mesh/Length unit=m"};
  const Built first = build(keys), second = build(keys);
  EXPECT_FALSE(first.is_reused);
  EXPECT_TRUE(second.is_reused);
  EXPECT_NE(first.log.find("Warning: With 'Length unit = m'"), std::string::npos);
  EXPECT_FALSE(first.mesh.face_tags.empty());
  expect_same(first, second);
}

TEST_F(Reuse, GivesAMorphologyWithItsFields) {
  scratch.write("a/case.prm", "subsection Geometry\nsubsection Morphology\nset File = cell.swc\n"
                              "end\nend\n");
  scratch.write("a/cell.swc", "1 1 0 0 0 5 -1\n2 3 5 0 0 2 1\n3 3 15 0 0 2 2\n");
  const Built first = build(), second = build();
  EXPECT_TRUE(second.is_reused);
  EXPECT_FALSE(first.mesh.node_fields.empty());
  expect_same(first, second);
}

TEST_F(Reuse, GivesVoxelsForEachRefinementApart) {
  scratch.write("a/case.prm", "subsection Geometry\nsubsection Image\nset File = cell.vti\n"
                              "end\nend\n");
  scratch.write("a/cell.vti", R"(<VTKFile type="ImageData">
    <ImageData WholeExtent="0 3 0 2 0 1" Origin="0 0 0" Spacing="2 3 4">
    <Piece Extent="0 3 0 2 0 1"><CellData><DataArray type="Int32" Name="label" format="ascii">
    0 5 5 0 7 0</DataArray></CellData></Piece></ImageData></VTKFile>)");
  const Built first = build(), fine = build({"Geometry/Refinements=1"}), second = build();
  EXPECT_EQ(fine.mesh.element_count(), 8 * first.mesh.element_count());
  EXPECT_TRUE(second.is_reused);
  expect_same(first, second);
}

TEST_F(Reuse, FollowsTheKeysButRefinesTheSameMesh) {
  const Built coarse = build(), fine = build({"Geometry/Refinements=1"});
  EXPECT_TRUE(fine.is_reused);
  EXPECT_EQ(fine.mesh.element_count(), 4 * coarse.mesh.element_count());
  EXPECT_FALSE(build({"Geometry/Mesh/Length unit=mm"}).is_reused);
}

TEST_F(Reuse, FollowsTheBytesOfAFileWhoseNameTheScriptComputes) {
  const Built coarse = build();
  const fs::path size = scratch.path() / "a/size1.geo";
  const auto date = fs::last_write_time(size);
  fs::last_write_time(scratch.write("a/size1.geo", "h = 2;\n"), date);
  EXPECT_GT(build().mesh.element_count(), 2 * coarse.mesh.element_count());
  scratch.write("a/size1.geo", "h = 4;\n");
  const Built again = build();
  EXPECT_TRUE(again.is_reused);
  expect_same(again, coarse);
}

TEST_F(Reuse, FollowsAFileThatWasLookedForAndAVariable) {
  write_script("h = 4; If (FileExists('fine')) h = 2; EndIf\n"
               "If (StrLen(GetEnv('EMI_TEST_FINER'))) h = 1; EndIf");
  const std::size_t coarse = build().mesh.element_count();
  scratch.write("a/fine", "");
  const std::size_t fine = build().mesh.element_count();
  setenv("EMI_TEST_FINER", "yes", 1);
  const std::size_t finer = build().mesh.element_count();
  unsetenv("EMI_TEST_FINER");
  EXPECT_GT(fine, 2 * coarse);
  EXPECT_GT(finer, 2 * fine);
}

TEST_F(Reuse, FollowsANewFileOfTagsButNoOtherNeighbour) {
  build();
  scratch.write("a/slurm-1.out", "");
  scratch.write("a/cell-output/log.txt", "");
  EXPECT_TRUE(build().is_reused);
  scratch.write("a/cell_tags.xml", "");
  EXPECT_FALSE(build().is_reused);
}

TEST_F(Reuse, ServesACopyOfTheCaseUntilThatChanges) {
  const Built original = build();
  copy_case();
  const Built copy = build();
  EXPECT_TRUE(copy.is_reused);
  expect_same(copy, build_without_cache());
  scratch.write("b/size1.geo", "h = 2;\n");
  EXPECT_GT(build().mesh.element_count(), 2 * original.mesh.element_count());
}

TEST_F(Reuse, KnowsThatACopyMayReadTheOriginalsFile) {
  write_script("Include '" + (scratch.path() / "a/size1.geo").string() + "';");
  const Built original = build();
  copy_case();
  scratch.write("a/size1.geo", "h = 2;\n");
  EXPECT_GT(build().mesh.element_count(), 2 * original.mesh.element_count());
}

TEST_F(Reuse, StoresNothingOfAFileThatChangedWhileItWasMeshed) {
  const StatusListener editor([&](const std::string &status) {
    if (status.ends_with("meshing the curves"))
      scratch.write("a/cell.geo", "Not a script.");
  });
  build();
  EXPECT_TRUE(cache.entries().empty());
}

TEST_F(Reuse, BuildsADamagedEntryAgain) {
  const Built first = build();
  for (const fs::path &entry : cache.entries())
    fs::resize_file(entry, fs::file_size(entry) / 2);
  const Built second = build();
  EXPECT_FALSE(second.is_reused);
  expect_same(first, second);
  EXPECT_TRUE(build().is_reused);
}

TEST_F(Reuse, KeepsTheVariantsOfAMeshApart) {
  build();
  {
    const MeshVariant usual("");
    EXPECT_TRUE(build().is_reused);
    EXPECT_TRUE(usual.is_used());
  }
  const MeshVariant other("/opt/emi/bin/emi");
  EXPECT_FALSE(build().is_reused);
}

TEST_F(Reuse, TakesAKeptMeshOnlyForItsOwnKeysAndFiles) {
  setenv("EMI_CACHE_SIZE", "0", 1);
  KeptMesh original;
  const Built first = build({}, &original);
  original.file = "kept";
  const auto with_kept = [&](const std::vector<std::string> &keys) {
    KeptMesh kept = original;
    Built built = build(keys, &kept);
    EXPECT_EQ(built.is_reused, !kept.file.empty());
    return built;
  };
  expect_same(with_kept({}), first);
  scratch.write("parameters.prm", first.resolved);
  file = "parameters.prm";
  EXPECT_TRUE(with_kept({}).is_reused);
  copy_case();
  EXPECT_TRUE(with_kept({}).is_reused);
  EXPECT_FALSE(with_kept({"Geometry/Mesh/Length unit=mm"}).is_reused);
  scratch.write("b/size1.geo", "h = 8;\n");
  EXPECT_FALSE(with_kept({}).is_reused);
}

TEST_F(Reuse, WarnsOfAKeptMeshThatIsCutShort) {
  KeptMesh kept;
  const Built first = build({}, &kept);
  const std::string whole = kept.bytes;
  for (std::size_t size = 1; size < whole.size(); size += whole.size() / 20) {
    kept = {whole.substr(0, size), "kept"};
    const Built again = build({}, &kept);
    EXPECT_TRUE(again.log.starts_with("Warning: The mesh in kept cannot be used")) << size;
    EXPECT_EQ(again.mesh.corners, first.mesh.corners);
    EXPECT_EQ(kept.bytes, whole);
  }
}

TEST_F(Reuse, TellsWhatGmshIsAt) {
  std::string heard;
  const StatusListener listener([&](const std::string &status) { heard += status + '\n'; });
  build();
  EXPECT_TRUE(heard.starts_with("Geometry, after "));
  EXPECT_LT(heard.find(" s: meshing the curves\n"), heard.find(" s: meshing surface 1\n"));
  EXPECT_NE(heard.find(" s: meshing surface 2\n"), std::string::npos);
}

TEST_F(Reuse, EndsTheMesherWhenAListenerThrows) {
  write_script("h = 4; Sleep 1000;");
  const StatusListener impatient([](const std::string &) { throw std::domain_error("stop"); });
  EXPECT_THROW(build(), std::domain_error);
}

} // namespace
} // namespace emi
