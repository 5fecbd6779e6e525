#pragma once

#include <emi/base/input_files.h>
#include <emi/base/timer.h>
#include <emi/output/checkpoint_mesh.h>
#include <emi/parallel/memory_archive.h>
#include <emi/simulator.h>
#include <emi/simulator/adaptation.h>
#include <emi/simulator/review.h>

namespace emi {

/// What a Simulator drives: a case's keys, tissue, simulation and recorder, kept in step with each
/// other. It leaves threads and the ranks' failures to its caller.
class Run {
public:
  /// Reads, discretises and checks the case, and neither solves nor writes.
  Run(Simulator::Input input, const Communicator &ranks, int threads, Log &log);

  void start(const std::function<void()> &before_writing);
  bool has_started() const { return has_started_; }
  /// Takes one step towards `stop`, and records it.
  void step(double stop);
  bool has_reached(double time) const;
  /// With a reason, the run counts as interrupted. After a failure it throws no second one.
  void close(const std::string &reason);

  /// Throws an InputError if it is closed or, unless it is about to be restored, has failed.
  void require_running(bool is_restoring = false) const;
  /// Marks the state as unfit to go on from.
  void fail(const std::string &message) { failure_ = message; }

  /// New values for some keys, checked as far as they can be without the tissue.
  struct Change {
    Parameters parameters;
    Simulation::Changes parts;
    std::vector<std::string> overrides;
  };
  Change prepare(const Simulator::Keys &keys) const;
  void apply(const Change &change);
  void set(const std::string &name, std::span<const double> values);

  struct Snapshot {
    double time = 0;
    std::weak_ptr<const void> owner;
    Parameters parameters;
    std::vector<std::string> set_by_hand;
    std::shared_ptr<const Simulation::Snapshot> simulation;
    mutable MemoryArchive rest; ///< Loading does not change it.
  };
  void require_snapshots() const;
  Snapshot snapshot();
  void require_restorable(const Snapshot &snapshot) const;
  void restore(const Snapshot &snapshot);

  Section root() const { return parameters_.root(); }
  const Discretisation &discretisation() const { return discretisation_; }
  const Simulation &simulation() const { return simulation_; }
  const Recorder &recorder() const { return recorder_; }
  std::size_t mesh_changes() const { return adaptation_.changes(); }

private:
  void warn_of_unread_keys();
  void follow_changes();

  const Communicator &ranks_;
  Log &log_;
  /// For setting up again: it passes on only the warnings that are new.
  Log repeats_;
  Stopwatch construction_;
  Parameters parameters_;
  bool resumes_;
  /// All but the .prm files, for which the keys stand.
  InputFiles inputs_;
  std::optional<InputFiles::Watch> watch_of_construction_{std::in_place, inputs_};
  CheckpointMesh checkpoint_mesh_;
  Discretisation discretisation_;
  Simulation simulation_;
  Adaptation adaptation_;
  Recorder recorder_;
  CondensingNote condensing_note_{discretisation_.tissue, *discretisation_.method, root()};

  /// What set() has changed, which no key records: a checkpoint must not pass for the file's.
  std::vector<std::string> set_by_hand_;
  RunEnding ending_;
  Communicator::Traffic traffic_before_;
  bool has_started_ = false, is_closed_ = false;
  std::optional<std::string> failure_;
  std::shared_ptr<const void> identity_ = std::make_shared<int>();
};

} // namespace emi
