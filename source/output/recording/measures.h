#pragma once

#include "activity.h"
#include "probes.h"
#include "spikes.h"
#include "velocity.h"

#include <emi/output/recorder.h>

namespace emi {

/// Declares the Probes, Spikes and Velocity sections, and their keys of the Output section.
void declare_measures(Schema &root, Schema &output);

struct Velocity {
  std::string name;
  double value; ///< cm/s, or a NaN.
};

/// All that is measured on a simulation. It writes nothing. Where the activity is divided, all
/// ranks must ask together for a table, for waves or for velocities.
class Measures {
public:
  Measures(const Tissue &tissue, const Simulation &simulation, const Section &root,
           const RunDescription &description, Log &log);

  /// Call at the start, and after every step. Returns the probes' new rows.
  std::span<const double> record();
  /// Follows the simulation's own.
  void transfer(Archive &archive);
  /// Call when the tissue has another mesh.
  void follow_tissue();
  /// Call when the simulation's readers are void, or v has been set.
  void follow_simulation();
  /// Logs what has been found. After a failure, the ranks no longer speak to each other.
  void conclude(bool has_failed, Log &log);

  /// A table that is made whole whenever it is wanted, as that of the probes is not.
  struct Table {
    const char *name;
    Columns (*make)(const Measures &, Audience);
  };
  static std::span<const Table> tables();

  double threshold() const { return threshold_; }
  const Probes &probes() const { return probes_; }
  const CellActivity &activity() const { return activity_; }
  const Spikes &spikes() const { return spikes_; }
  const std::vector<Path> &paths() const { return paths_; }
  std::vector<Conduction> waves(const Path &path) const;
  /// Along each path, that of the first wave which has one.
  std::vector<Velocity> velocities() const;

private:
  Columns velocity_table() const;

  const Tissue &tissue_;
  const Simulation &simulation_;
  double threshold_;
  std::vector<Path> paths_;
  CellActivity activity_;
  Probes probes_;
  Spikes spikes_;
};

} // namespace emi
