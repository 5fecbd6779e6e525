#pragma once

#include <emi/fe/graded_mesh.h>
#include <emi/output/recorder.h>
#include <emi/simulator/discretisation.h>

namespace emi {

/// Changes a run's mesh as its Adaptivity section asks, and keeps the mesh in its checkpoints.
/// Without that section it does nothing.
class Adaptation {
public:
  /// Comes before the results, which may load a checkpoint. Its arguments must outlive it.
  /// `repeats` hears what setting up again has to say.
  Adaptation(Discretisation &discretisation, Simulation &simulation, const Section &root, Log &log,
             Log &repeats);
  Adaptation(const Adaptation &) = delete;
  Adaptation &operator=(const Adaptation &) = delete;

  /// From now on, the results follow each change.
  void attach(Recorder &results);
  /// Refines the mesh from trial runs, unless the run is to resume from a checkpoint.
  void before_run(bool resume);
  void before_step();
  /// Saves the mesh, or takes on the stored one.
  void transfer(Archive &archive);
  /// The keys to set the simulation up with from now on.
  void follow_keys(const Section &root) { root_ = root; }

  /// Whether the mesh may change between steps.
  bool is_ongoing() const { return mesh_ != nullptr && settings_.interval > 0; }
  std::size_t changes() const { return changes_; }

private:
  void run_trial();
  void observe(const Simulation &simulation);
  void take(TissueChange change);
  std::string size_text() const;

  Tissue &tissue_;
  const Method &method_;
  AdaptiveMesh *mesh_;
  Simulation &simulation_;
  Recorder *results_ = nullptr;
  Section root_;
  GradingSettings settings_;
  Log &log_;
  Log &repeats_;
  std::size_t changes_ = 0;
  double intervals_passed_ = 0;
};

} // namespace emi
