#pragma once

#include <emi/base/timer.h>
#include <emi/parallel/archive.h>
#include <emi/parallel/communicator.h>
#include <emi/stepping/simulation.h>

#include <filesystem>

namespace emi {

class InputFiles;

/// Newest first.
inline constexpr const char *checkpoint_files[] = {"checkpoint.emi", "checkpoint-previous.emi"};
inline constexpr const char *checkpoint_mesh_file = "checkpoint-mesh.emi";

void declare_checkpoints(Schema &root, Schema &output);
/// In seconds; 0 if there are to be none.
double checkpoint_interval(const Section &root);
/// The file or folder that the run starts from; empty if there is none.
std::filesystem::path initial_checkpoint(const Section &root);

bool holds_checkpoint(const std::filesystem::path &directory);

/// When a result folder's checkpoints are written, and which one a run carries on from.
class Checkpoints {
public:
  /// Saves or loads whatever else belongs to the run.
  using Transfer = std::function<void(Archive &)>;

  /// Gives the simulation the state of Time/Initial checkpoint, if that is set. A resumed run must
  /// share the `inputs`, if there are any.
  Checkpoints(Simulation &simulation, const Communicator &ranks, const Section &root,
              const std::filesystem::path &directory, const InputFiles *inputs, Log &log);

  /// Takes the run's "Section/Key = value" lines; a resumed run must share those that matter.
  void bind_to(const std::vector<std::string> &settings);

  /// Loads the newest sound checkpoint; false if there is none at all. Throws an InputError if none
  /// is sound, or if it belongs to a run with other parameters or input files.
  bool load(const Transfer &rest);

  bool is_due() const { return interval_ > 0 && ranks_.any(since_last_.seconds() >= interval_); }
  /// Does nothing if checkpoints are off, or the last one is of this time.
  void save(const Transfer &rest);
  /// Call when the run has gone back in time: removes the checkpoints if the newest is later.
  void discard_later();

private:
  Simulation &simulation_;
  const Communicator &ranks_;
  std::filesystem::path directory_;
  const InputFiles *inputs_;
  Log &log_;
  double interval_;
  std::string settings_;
  Stopwatch since_last_;
  double saved_time_ = 0;
};

} // namespace emi
