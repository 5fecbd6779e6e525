#pragma once

#include <emi/parallel/communicator.h>
#include <emi/stepping/simulation.h>

#include <filesystem>

namespace emi {

struct TissueMap;

/// Declares the Probes, Velocity and Output sections.
void declare_results(Schema &root);

struct RunDescription {
  std::string method;
  std::filesystem::path default_directory;
  /// Cells along each axis, if the geometry is a lattice.
  std::optional<std::array<std::size_t, 3>> lattice_cells;
  int threads = 1;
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

/// Watches a simulation and keeps its result folder. Every rank has one, and makes the same calls.
class Results {
public:
  /// Checks all of its input and writes nothing. Its arguments must outlive it. It changes the
  /// simulation only by loading a checkpoint.
  Results(const Tissue &tissue, Simulation &simulation, const Section &root,
          const RunDescription &description, Log &log);
  ~Results();

  /// Moves earlier results aside, starts the folder, and records the initial state. With
  /// `resume`, carries on from the folder's checkpoint instead, if it has one and that was
  /// written under the same `settings`: the values that differ from their defaults.
  void open(const std::string &resolved_parameters, const std::vector<std::string> &settings = {},
            bool resume = false);
  /// The next time at which something is to be written.
  double next_time() const;
  /// Call after every step.
  void record();
  /// Call when the simulation has changed its tissue. The map is needed only after open().
  void follow_tissue(const TissueMap &map);
  /// Completes every file, also after a failure, and logs the conduction velocities.
  void close(const RunEnding &ending);

  const std::filesystem::path &directory() const;
  /// Whether the folder holds one to resume from.
  bool has_checkpoint() const;

private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

} // namespace emi
