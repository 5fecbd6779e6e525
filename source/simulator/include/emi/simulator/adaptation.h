#pragma once

#include <emi/fe/graded_mesh.h>
#include <emi/output/results.h>
#include <emi/simulator/discretisation.h>

namespace emi {

/// Changes a run's mesh as its Adaptivity section asks, and keeps the mesh in its checkpoints.
/// Without that section it does nothing.
class Adaptation {
public:
  /// Comes before the results, which may load a checkpoint. Its arguments must outlive it.
  Adaptation(Discretisation &discretisation, Simulation &simulation, const Section &root, Log &log);
  Adaptation(const Adaptation &) = delete;
  Adaptation &operator=(const Adaptation &) = delete;

  /// From now on, the results follow each change.
  void attach(Results &results);
  /// Refines the mesh from trial runs, unless the run is to resume from a checkpoint.
  void before_run(bool resume);
  void before_step();

private:
  void run_trial();
  void observe(const Simulation &simulation);
  void take(TissueChange change);
  void transfer(Archive &archive);
  std::string size_text() const;

  Tissue &tissue_;
  const Method &method_;
  AdaptiveMesh *mesh_;
  Simulation &simulation_;
  Results *results_ = nullptr;
  Section root_;
  GradingSettings settings_;
  Log &log_;
  /// For setting up again: it passes on only the warnings that are new.
  Log repeats_;
  bool has_changed_ = false;
  double intervals_passed_ = 0;
};

} // namespace emi
