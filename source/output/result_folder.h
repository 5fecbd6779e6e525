#pragma once

#include "checkpoint/checkpoints.h"
#include "folder.h"
#include "recording/fields.h"
#include "recording/measures.h"

namespace emi {

void declare_result_folder(Schema &output);

/// Output/Directory, or else the description's default.
std::filesystem::path result_directory(const Section &root, const RunDescription &description);

/// Writes what is measured, the fields, the log and checkpoints into a folder. Every rank has one,
/// and makes the same calls.
class ResultFolder {
public:
  /// What a folder is written from. All of it must outlive the folder.
  struct Run {
    const Tissue &tissue;
    const Simulation &simulation;
    const RunDescription &description;
    Measures &measures;
    const FrameTimes &frame_times;
    Checkpoints &checkpoints;
    Log &log;
  };

  /// Checks its input and writes nothing.
  ResultFolder(const Run &run, const Section &root, bool replaces_earlier);
  /// A run that it began, and whose end could not be written, is marked as failed.
  ~ResultFolder();
  ResultFolder(const ResultFolder &) = delete;
  ResultFolder &operator=(const ResultFolder &) = delete;

  /// As Recorder::open(), but records nothing. Returns whether the run was resumed.
  bool open(const std::string &resolved_parameters, const std::vector<std::string> &settings,
            bool resume);
  /// Call at the start, and after every step.
  void record(std::span<const double> probe_rows, bool takes_frame);
  void write_tables();
  void flush();
  /// Completes every file, also after a failure, and leaves the folder to other runs.
  void close(const RunEnding &ending);
  bool is_open() const { return is_open_; }

  /// Saves or loads how far each file has been written, after the measures have done the same.
  /// Loading cuts the files back.
  void transfer_snapshot(Archive &archive);
  void follow_tissue(const TissueMap &map) { fields_.follow_tissue(map.points); }

  const std::filesystem::path &directory() const { return directory_; }
  bool has_checkpoint() const;

private:
  struct LogFile;

  void transfer_probes(Archive &archive);
  void transfer_checkpoint(Archive &archive);
  void save_checkpoint();
  void start_log(const std::string &resolved_parameters);
  void start_probes();
  bool are_tables_due() const;
  void write_summary(const RunEnding &ending) const;
  void try_report() const;

  Run run_;
  const Communicator &ranks_;
  std::filesystem::path directory_;
  std::filesystem::path summary_file_; ///< Empty until this rank has started the folder.
  Place directory_place_;
  bool replaces_earlier_, wants_report_, is_open_ = false;
  std::optional<FolderLock> lock_; ///< Before the writers, so that it outlasts them.
  std::shared_ptr<LogFile> log_file_;
  std::optional<File> probes_file_; ///< On the first rank.
  Fields fields_;
  Stopwatch since_tables_;
  /// Of the last tables: the simulation's time, the wall time that they took, and the velocities.
  double table_time_ = 0, table_seconds_ = 0;
  std::vector<Velocity> velocities_;
};

} // namespace emi
