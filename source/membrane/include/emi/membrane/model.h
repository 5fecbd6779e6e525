#pragma once

#include <emi/base/error.h>
#include <emi/base/log.h>

#include <memory>
#include <string>
#include <vector>

namespace emi {

struct ModelRequest {
  /// A built-in model's name, or the path of a .cellml or .ode file.
  std::string model;
  Place place;
  /// The model's names for these; empty to have them found. "none" as stimulus says it has none.
  std::string potential, time, stimulus;
  /// "ms" or "s" for an .ode file; empty to have it found.
  std::string time_unit;
};

bool is_built_in_model(const std::string &name);

/// A process keeps the models that it last read, with their kernels, and takes them again while
/// their files stay the same. This frees those that are not in use.
void forget_models();

/// The analysed equations of a membrane. The potential is in mV, time in ms and the ionic current
/// in µA/cm²; other states and the parameters keep the model's own units. Cheap to copy.
class Model {
public:
  struct Variable {
    std::string name; ///< With its component in front, if it would be ambiguous without.
    std::string unit;
    double value = 0; ///< The default or initial value.
  };

  Model(const ModelRequest &request, Log &log);

  const std::string &name() const;
  const std::vector<Variable> &parameters() const;
  /// The first is the potential, which "v" always names.
  const std::vector<Variable> &states() const;
  /// The named intermediates, such as currents.
  const std::vector<std::string> &formulas() const;

  /// These take "name" or "component.name", and throw an InputError that suggests the nearest.
  std::size_t parameter_index(const std::string &name, const Place &place) const;
  std::size_t state_index(const std::string &name, const Place &place) const;
  /// Any state, parameter or named intermediate, such as a current: for Patches::quantity().
  std::size_t quantity_index(const std::string &name, const Place &place) const;
  bool has_quantity(const std::string &name) const;
  bool has_parameter(const std::string &name) const;
  /// Whether any formula or initial value holds this parameter.
  bool uses_parameter(std::size_t index) const;

  struct Equations;
  const Equations &equations() const { return *equations_; }

private:
  std::shared_ptr<const Equations> equations_;
};

} // namespace emi
