#pragma once

#include <emi/base/log.h>
#include <emi/coupling/statistics.h>
#include <emi/input/parameters.h>
#include <emi/tissue/tissue.h>

namespace emi {

class Archive;
struct TissueChange;

/// Declares the Membrane, Gap junctions, Stimulus, Time and Solver sections, and
/// Boundary/Potential.
void declare_simulation(Schema &root);

/// Refuses a checkpoint whose tissue is not this one, but has its cells and nearly its size.
class SimilarTissue : public InputError {
public:
  explicit SimilarTissue(const InputError &refusal) : InputError(refusal) {}
};

/// A tissue with its membranes and protocol, moving through time.
class Simulation {
public:
  /// Checks all of its input and solves nothing. The tissue and the log must outlive it.
  Simulation(const Tissue &tissue, const Section &root, Log &log);
  ~Simulation();

  /// Takes one step. An adaptive step lands on `stop` rather than pass it; a fixed step ignores
  /// it. Throws a NumericalError with the time and the cell.
  void step(double stop);

  double time() const;
  double end_time() const;
  bool finished() const;
  /// Time/Step, or 0 if the step is adaptive.
  double fixed_step() const;

  /// v in mV, at each membrane point.
  std::span<const double> membrane_potential() const;
  /// I_m in µA/cm², outward, at a membrane point; 0 before the first step.
  double membrane_current(std::size_t point) const;
  /// u_i or u_e in mV, at one or at all of the tissue's unknowns.
  double potential(Index unknown) const;
  void potentials(std::span<double> u) const;

  /// A reader of a state or named current of the model at a membrane point. Throws an InputError
  /// at `place` if that model has no such name.
  std::function<double()> quantity_reader(const std::string &name, std::size_t point,
                                          const Place &place) const;

  /// By cell index: whether a stimulus acts on it.
  std::vector<bool> stimulated_cells() const;

  const Statistics &statistics() const;

  /// Saves or loads the tissue's state: potentials and membrane states. `with_history` adds the
  /// time and all else that a run needs to carry on exactly. A checkpoint of another geometry or
  /// model is refused before anything changes.
  void transfer(Archive &archive, bool with_history);
  /// Has transfer() start with this, which may change the tissue.
  void before_transfer(std::function<void(Archive &)> first) { first_ = std::move(first); }

  /// Swaps `tissue`, its own, with the change's, and interpolates the state; before the first step
  /// it starts afresh instead. Earlier readers and spans are void, and I_m is until the next step.
  void change_tissue(Tissue &tissue, TissueChange &change, const Section &root, Log &log);

  // Changes between steps. After an InputError nothing has changed.

  /// v, u_i, u_e, I_m, I_applied, or a state, formula or parameter, at each membrane point.
  std::vector<double> get(const std::string &name) const;
  /// Sets v, a state or a parameter to one value, or to one for each membrane point.
  void set(const std::string &name, std::span<const double> values);
  bool is_parameter(const std::string &name) const;

  /// Which of its keys have changed.
  struct Changes {
    bool membranes = false, junctions = false;
    bool schedule = false; ///< Stimuli, the boundary's potential, the time or the solver.
    /// Parameters that the keys now give, and that no longer keep what set() gave them.
    std::vector<std::string> parameters;
    Place place; ///< To blame for what cannot change.
  };
  /// Reads those keys again, and keeps the state. Earlier readers are void.
  void change(const Section &root, const Changes &changes, Log &log);

  /// The state with its history, and all that set() and change() alter. Of the present mesh.
  struct Snapshot;
  std::shared_ptr<const Snapshot> snapshot() const;
  /// Earlier readers are void.
  void restore(const Snapshot &snapshot);

private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
  std::function<void(Archive &)> first_;
};

} // namespace emi
