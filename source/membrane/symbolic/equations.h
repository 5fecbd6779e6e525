#pragma once

#include "readers/description.h"

#include <emi/membrane/model.h>

namespace emi {

namespace membrane {
class KernelStore;
}

/// A model in mV and ms, without its own stimulus. In the graph the potential is an input, so that
/// the node of Op::state k is states[k + 1].
struct Model::Equations {
  struct Quantity {
    std::string component, name;
    membrane::Node node = 0;
    Place place; ///< Of its formula; for a state, of that of its rate.
    /// Of a parameter that served only the stimulus that was removed.
    bool is_silenced = false;
    bool is_used = true; ///< False for a parameter that nothing holds.
  };

  std::string name;
  membrane::Graph graph;
  std::vector<Variable> parameters, states;
  std::vector<std::string> formulas;
  membrane::Nodes initial; ///< Of all states, from the parameters.
  membrane::Nodes rates;   ///< Of the states after the potential.
  membrane::Node current = 0;
  /// The states, then the parameters, then the intermediates.
  std::vector<Quantity> quantities;
  /// What was taken for the potential, the time and the stimulus, and what else a user should hear.
  std::vector<Log::Line> remarks;
  std::shared_ptr<membrane::KernelStore> kernels;
};

namespace membrane {

using Equations = Model::Equations;

Equations analyse(const Description &description, const ModelRequest &request);

/// The index in `names` of "name" or "component.name". `what` is such as "parameter".
std::size_t find_name(std::span<const Equations::Quantity> names, const std::string &name,
                      const std::string &what, const Place &place);

} // namespace membrane
} // namespace emi
