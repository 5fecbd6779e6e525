#pragma once

// One patch of membrane, as in `emi cell`: find_package(emi), and link emi::simulator.

#include <emi/error.h>

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace emi {
inline namespace v1 {

/// A membrane model that moves its own potential: C dv/dt = stimulus - I_ion. Times are in ms. A
/// copy goes its own way, and so serves as a snapshot.
class SingleCell {
public:
  /// Each is as the option of `emi cell` of that name.
  struct Options {
    double capacitance = 1;
    std::string scheme = "auto";
    std::optional<double> step = {};
    std::filesystem::path initial_state = {};
    std::vector<std::pair<std::string, double>> set = {};
    std::string potential_variable = {}, time_variable = {}, stimulus_variable = {}, time_unit = {};
  };

  /// A built-in model's name, or a .cellml or .ode file. There is no stimulus at first.
  explicit SingleCell(const std::string &model);
  SingleCell(const std::string &model, const Options &options);
  SingleCell(const SingleCell &other);
  SingleCell &operator=(const SingleCell &other);
  ~SingleCell();

  double time() const;
  /// v, or any state, parameter or formula.
  double get(const std::string &name) const;
  /// Sets v, a state or a parameter.
  void set(const std::string &name, double value);
  /// Replaces the stimulus with square pulses, in uA/cm^2. Without a period there is one.
  void stimulate(double density, double start, double duration, std::optional<double> period = {});

  /// Advances to `time`. It calls `sample` now, after each interval and at the end; without an
  /// interval, more often where v moves fast.
  void advance(double time, const std::function<void()> &sample = {},
               std::optional<double> interval = {});

  std::vector<std::string> states() const;
  std::vector<std::string> parameters() const;
  /// For `emi cell --initial-state` and Membrane/Initial state file.
  void save_state(const std::filesystem::path &file) const;
  std::vector<std::string> warnings() const;

private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

} // namespace v1
} // namespace emi
