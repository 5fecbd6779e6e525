#pragma once

#include <emi/output/columns.h>
#include <emi/parallel/communicator.h>
#include <emi/stepping/simulation.h>

#include <filesystem>

namespace emi {

class InputFiles;
struct TissueMap;

/// Declares the Probes, Spikes, Velocity and Output sections.
void declare_results(Schema &root);

struct RunDescription {
  std::string method;
  std::filesystem::path default_directory;
  /// Cells along each axis, if the geometry is a lattice.
  std::optional<std::array<std::size_t, 3>> lattice_cells;
  int threads = 1;
  const InputFiles *inputs = nullptr; ///< The files that the run has read; they outlive it.
};

/// What one of several ranks needed. Its traffic is a mean over the steps.
struct RankUsage {
  double peak_memory = 0;
  Communicator::Traffic per_step;
};

struct RunEnding {
  std::string status; ///< "done", "failed" or "interrupted"
  std::string message;
  double setup_seconds = 0, stepping_seconds = 0, output_seconds = 0, total_seconds = 0;
  std::vector<RankUsage> ranks; ///< Empty on a single process, and after a failure.
};

struct RecorderOptions {
  bool writes_folder = true;
  /// Whether the probes' rows stay in memory, which then grows with the run.
  bool keeps_probes = false;
  /// Whether earlier results in the folder are deleted, and not moved aside.
  bool replaces_earlier = false;
};

/// Watches a simulation, measures it, and keeps its result folder if it is to have one. Every rank
/// has one, and makes the same calls.
class Recorder {
public:
  /// Checks all of its input and writes nothing. Its arguments must outlive it. It changes the
  /// simulation only by loading a checkpoint.
  Recorder(const Tissue &tissue, Simulation &simulation, const Section &root,
           const RunDescription &description, Log &log, const RecorderOptions &options = {});
  ~Recorder();

  /// Moves earlier results aside, starts the folder, and records the initial state. With
  /// `resume`, carries on from the folder's checkpoint instead, if it has one and that was
  /// written under the same `settings`: the values that differ from their defaults.
  void open(const std::string &resolved_parameters = {},
            const std::vector<std::string> &settings = {}, bool resume = false);
  /// The next time that a step should land on, the same with and without a folder. It may lie
  /// beyond the end, or be infinite.
  double next_time() const;
  /// Call after every step.
  void record();
  /// Brings every file up to date.
  void flush();
  /// Completes every file, also after a failure, and logs what was measured.
  void close(const RunEnding &ending);

  /// Call when the simulation has changed its tissue. The map is needed only after open().
  void follow_tissue(const TissueMap &map);
  /// Call when the simulation has made its parts anew on the same tissue, or v has been set.
  void follow_simulation();
  /// Call when Time/End has changed, which spaces the frames of `Field interval = auto`.
  void set_end(double end);
  /// Call when other keys have changed: later checkpoints are written under these settings.
  void rebind(const std::vector<std::string> &settings);

  /// Saves or loads a snapshot, after open() and after the simulation has done the same. Loading
  /// cuts the folder back to what it held then.
  void transfer(Archive &archive);
  /// Throws an InputError if the folder no longer holds what it did at this snapshot. Call it
  /// before anything is loaded.
  void require_restorable(Archive &archive) const;

  /// Each is also the stem of a CSV file in the folder.
  static std::vector<std::string> table_names();
  /// What has been measured so far. Throws an InputError if there is no such table.
  Columns table(std::string_view name) const;

  /// Empty if there is no folder.
  const std::filesystem::path &directory() const;
  /// Whether the folder holds one to resume from.
  bool has_checkpoint() const;

private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

} // namespace emi
