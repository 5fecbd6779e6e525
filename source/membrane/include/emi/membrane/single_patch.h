#pragma once

#include <emi/membrane/patches.h>

#include <filesystem>
#include <functional>
#include <optional>

namespace emi {

/// Square pulses of current. Times are in ms, from the patch's time 0.
struct PulseTrain {
  double density = 0; ///< µA/cm²; positive depolarises.
  double start = 0, duration = 1;
  std::optional<double> period; ///< Without one, there is a single pulse.
};

struct SinglePatchOptions {
  /// Replaces a parameter or an initial state.
  struct Override {
    std::string name;
    double value = 0;
    Place place;
  };

  double capacitance = 1;      ///< µF/cm²
  std::string scheme = "auto"; ///< Or "forward Euler" or "GRL1".
  std::optional<double> step;  ///< The longest substep, in ms.
  PulseTrain stimulus;
  std::filesystem::path initial_state; ///< A saved state, which `overrides` then change.
  std::vector<Override> overrides;
  /// Stands before an option's name in messages: "--" for a command line.
  std::string option_prefix;
};

/// One patch of membrane that moves its own potential: C dv/dt = stimulus - I_ion. A copy goes its
/// own way, so it serves as a snapshot. After any exception the patch is still usable.
class SinglePatch {
public:
  SinglePatch(const Model &model, const SinglePatchOptions &options, Log &log);

  /// It has the names of the states, parameters and formulas.
  const Model &model() const { return model_; }
  double time() const { return time_; }
  double potential() const { return v_; }

  /// Any state, parameter or formula; "v" is the potential.
  double get(const std::string &name, const Place &place = {}) const;
  /// The same, by Model::quantity_index().
  double quantity(std::size_t index) const { return patch_.quantity(index, 0, time_, v_); }
  /// Sets a state, or a parameter from now on.
  void set(const std::string &name, double value, Log &log, const Place &place = {});

  const PulseTrain &stimulus() const { return stimulus_; }
  void set_stimulus(const PulseTrain &stimulus);

  /// Advances to the time `end`. If the equations fail, it throws a NumericalError that names the
  /// formula, and stays at the last edge of a pulse before that, or where it was.
  void advance(double end);
  /// Advances likewise, and calls `sample` now, after each interval and at the end. Without an
  /// interval, the samples are closer where the potential moves fast.
  void advance(double end, std::optional<double> interval, const std::function<void()> &sample);

  /// A saved state holds neither the time nor the parameters.
  void save_state(const std::filesystem::path &file) const;
  void load_state(const std::filesystem::path &file);

private:
  void require(bool holds, const std::string &option, const std::string &message) const;
  void check_end(double end) const;
  void set_state(std::size_t index, double value);
  double next_edge() const;
  void step(double stop, double density);

  Model model_;
  std::string option_prefix_;
  double capacitance_;
  std::optional<double> step_;
  bool is_automatic_;
  Patches patch_, before_step_;
  PulseTrain stimulus_;
  double time_ = 0, v_ = 0;
  /// The edges of pulses that have passed: odd during a pulse.
  std::size_t edges_ = 0;
};

} // namespace emi
