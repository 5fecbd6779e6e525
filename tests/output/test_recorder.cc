#include "support/support.h"

#include <emi/fd/finite_differences.h>
#include <emi/output/recorder.h>
#include <emi/parallel/memory_archive.h>

#include <map>

namespace emi {
namespace {
namespace fs = std::filesystem;

Parameters read_strand(const fs::path &folder, std::vector<std::string> settings) {
  Schema schema;
  declare_geometry(schema);
  declare_medium(schema);
  declare_simulation(schema);
  declare_finite_differences(schema);
  declare_results(schema);
  settings.insert(settings.end(), {"Output/Directory=" + folder.string(), "Output/Report=false"});
  return Parameters::from_file(schema, test::source_path("tests/output/small_strand.prm"),
                               settings);
}

/// The small strand, stepped as a host of the library would.
struct Strand {
  Strand(const fs::path &folder, bool writes_folder, const std::vector<std::string> &settings = {},
         bool resume = false)
      : root(read_strand(folder, settings).root()),
        tissue(discretise_finite_differences(build_geometry(root, log), read_medium(root, true),
                                             root, log)),
        simulation(tissue, root, log),
        recorder(tissue, simulation, root, {.lattice_cells = {{5, 1, 1}}}, log,
                 {.writes_folder = writes_folder, .keeps_probes = true}) {
    recorder.open("", {}, resume);
  }

  void advance(double time) {
    while (simulation.time() < time) {
      simulation.step(std::min(time, recorder.next_time()));
      recorder.record();
    }
  }

  MemoryArchive snapshot() {
    MemoryArchive archive;
    simulation.transfer(archive, true);
    recorder.transfer(archive);
    archive.rewind();
    return archive;
  }

  void restore(MemoryArchive &archive) {
    recorder.require_restorable(archive);
    simulation.transfer(archive, true);
    recorder.transfer(archive);
  }

  std::map<std::string, std::string> tables() const {
    std::map<std::string, std::string> texts;
    for (const std::string &name : Recorder::table_names())
      texts[name] = csv_table(recorder.table(name));
    return texts;
  }

  std::vector<double> times() const {
    return std::get<std::vector<double>>(recorder.table("probes")[0].values);
  }

  Log log;
  Section root;
  Tissue tissue;
  Simulation simulation;
  Recorder recorder;
};

/// The files that hold no wall time.
std::map<std::string, std::string> files_of(const fs::path &folder) {
  std::map<std::string, std::string> files;
  for (const fs::path &path : fs::recursive_directory_iterator(folder))
    if (const fs::path type = path.extension(); type == ".csv" || type == ".pvd" || type == ".vtu")
      files[fs::relative(path, folder)] = test::file_bytes(path);
  return files;
}

const std::vector<std::string> intervals = {"Output/Field interval=0.7",
                                            "Output/Probe interval=0.3"};

TEST(Recorder, MeasuresTheSameWithoutAFolderAndThenWritesNothing) {
  const test::Scratch scratch;
  Strand with(scratch.path() / "with", true, intervals);
  Strand without(scratch.path() / "without", false, intervals);
  for (Strand *strand : {&with, &without}) {
    strand->advance(4);
    strand->recorder.close({.status = "done"});
  }
  EXPECT_FALSE(fs::exists(scratch.path() / "without"));
  EXPECT_EQ(with.simulation.statistics().steps, without.simulation.statistics().steps);
  EXPECT_EQ(with.tables(), without.tables());
  EXPECT_EQ(without.times().size(), 14U);
  for (const auto &[name, text] : without.tables())
    if (name != "probes") { // Its file has more digits.
      EXPECT_EQ(text, test::file_bytes(scratch.path() / "with" / (name + ".csv")));
    }
  EXPECT_TRUE(test::refuses([&] { with.recorder.table("beat"); }, {"Did you mean 'beats'"}));
}

TEST(Recorder, WithoutAFolderRestoresSnapshotsInAnyOrder) {
  const test::Scratch scratch;
  Strand strand(scratch.path(), false);
  strand.advance(0.2);
  MemoryArchive early = strand.snapshot();
  const auto early_tables = strand.tables();
  strand.advance(3);
  MemoryArchive late = strand.snapshot();
  const auto late_tables = strand.tables();

  strand.restore(early);
  EXPECT_EQ(strand.tables(), early_tables);
  for (const double time : {0.21, 0.5, 1.0, 4.0}) // Other steps, and more of them.
    strand.advance(time);
  strand.restore(late);
  EXPECT_EQ(strand.tables(), late_tables);
  strand.restore(early);
  EXPECT_EQ(strand.tables(), early_tables);
}

TEST(Recorder, RestoringCutsTheFolderBackToWhatItHeld) {
  const test::Scratch scratch;
  std::vector<std::string> settings = intervals;
  settings.emplace_back("Output/Checkpoint interval=1e-9");
  Strand strand(scratch.path(), true, settings);
  strand.advance(0.8);
  MemoryArchive early = strand.snapshot();
  strand.recorder.flush();
  const auto early_files = files_of(scratch.path());
  strand.advance(2.2);
  MemoryArchive late = strand.snapshot();
  strand.recorder.flush();
  const auto late_files = files_of(scratch.path());
  const std::vector<double> late_times = strand.times();

  strand.restore(early);
  EXPECT_TRUE(files_of(scratch.path()) == early_files);
  EXPECT_FALSE(strand.recorder.has_checkpoint());
  EXPECT_TRUE(test::refuses([&] { strand.restore(late); }, {"gone back to an earlier one"}));
  strand.advance(2.2);
  strand.recorder.flush();
  EXPECT_EQ(files_of(scratch.path()).size(), late_files.size());
  EXPECT_EQ(strand.times(), late_times);
  EXPECT_TRUE(strand.recorder.has_checkpoint());
}

TEST(Recorder, ARunResumedFromAClosedFolderHasItsEarlierRowsInMemory) {
  const test::Scratch scratch;
  Strand first(scratch.path(), true, intervals);
  first.advance(1);
  first.recorder.close({.status = "interrupted"}); // This frees the folder.
  Strand second(scratch.path(), true, intervals, true);
  second.advance(2);
  const std::vector<double> times = second.times();
  ASSERT_EQ(times.size(), 7U);
  for (std::size_t k = 0; k < times.size(); ++k)
    EXPECT_NEAR(times[k], 0.3 * double(k), 1e-12);
}

} // namespace
} // namespace emi
