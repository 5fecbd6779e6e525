// Why a patch failed. A kernel only yields a NaN, so the model's graph is evaluated again at the
// last good states. From a rate that is not finite, a walk down the operands that are not finite
// ends at the operation that began it, and the smallest formula that holds it is the one to blame.
// If all is still finite, the states are moved along their rates until it is not.

#include "diagnosis.h"

#include "kernels/interpreter.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <cmath>

namespace emi::membrane {

namespace {

class Diagnosis {
public:
  Diagnosis(const Equations &equations, std::span<const double> parameters)
      : equations_(equations), graph_(equations.graph), parameters_(parameters),
        roots_(equations.rates), values_(graph_.size()) {
    roots_.insert(roots_.begin(), equations.current);
    Nodes all = roots_;
    for (const Equations::Quantity &quantity : equations.quantities)
      all.push_back(quantity.node);
    nodes_ = graph_.reach(all);
    // A state or a parameter comes before a formula that merely repeats it.
    for (std::size_t index = 0; index < equations.quantities.size(); ++index)
      named_.try_emplace(equations.quantities[index].node, index);
  }

  std::string run(const Mishap &start) {
    if (std::string cause = cause_at(start); !cause.empty())
      return cause;
    std::vector<double> rates(roots_.size());
    for (std::size_t k = 0; k < roots_.size(); ++k)
      rates[k] = k == 0 ? -values_[roots_[0]] : values_[roots_[k]];
    const auto is_finite = [](double value) { return std::isfinite(value); };
    if (!std::ranges::all_of(rates, is_finite))
      return "";
    if (start.step == 0) // All is finite, so only an absurd rate can have been the fault.
      return std::abs(rates[0]) > 1e6 ? fastest_state(start, rates) : "";
    rates[0] = is_finite(start.potential_rate) ? start.potential_rate : rates[0];
    for (const double share : {1e-3, 1.0, 4.0}) {
      Mishap later = start;
      later.time += share * start.step;
      later.v += share * start.step * rates[0];
      for (std::size_t k = 0; k < later.states.size(); ++k)
        later.states[k] += share * start.step * rates[k + 1];
      if (std::string cause = cause_at(later); !cause.empty())
        return cause;
    }
    return fastest_state(start, rates);
  }

private:
  void evaluate_at(const Mishap &at) {
    const std::vector<double> found = evaluate(graph_, nodes_, [&](const Operation &leaf) {
      if (leaf.op != Op::input)
        return leaf.op == Op::state ? at.states[leaf.index()] : parameters_[leaf.index()];
      return leaf.index() == input::time             ? at.time
             : leaf.index() == input::potential_rate ? at.potential_rate
                                                     : at.v;
    });
    for (std::size_t k = 0; k < nodes_.size(); ++k)
      values_[nodes_[k]] = found[k];
  }

  bool is_bad(Node node) const { return !std::isfinite(values_[node]); }

  /// The operands that the node's value rests on at present.
  Nodes live_operands(Node node) const {
    const Operation &operation = graph_[node];
    if (operation.op == Op::select)
      return {operation.operands[values_[operation.operands[0]] != 0 ? 1 : 2]};
    return {operation.arguments().begin(), operation.arguments().end()};
  }

  /// The path from a bad node to the operation that made it so.
  Nodes path_to_cause(Node node) const {
    for (Nodes path{node};;) {
      const Nodes operands = live_operands(path.back());
      const auto bad = std::ranges::find_if(operands, [&](Node n) { return is_bad(n); });
      if (bad == operands.end())
        return path;
      path.push_back(*bad);
    }
  }

  std::string what_it_does(Node node) const {
    const Operation &operation = graph_[node];
    const double a = values_[operation.operands[0]], b = values_[operation.operands[1]];
    switch (operation.op) {
    case Op::number:
      return "is undefined, as where no piece applies or a number is divided by 0";
    case Op::divide:
      return b == 0 ? "divides by 0" : "overflows";
    case Op::log:
      return fmt::format("takes the logarithm or a power of {:.4g}", a);
    case Op::sqrt:
      return fmt::format("takes the square root of {:.4g}", a);
    case Op::power_sign:
      return fmt::format("raises a negative number to the power {:.4g}", a);
    case Op::asin:
    case Op::acos:
      return fmt::format("takes the inverse sine or cosine of {:.4g}", a);
    default:
      return "overflows";
    }
  }

  /// The nearest named quantities that a node is made of, with their values.
  std::string ingredients(Node node, Node formula) const {
    const auto is_named = [&](Node n) {
      return n != formula && graph_[n].op != Op::number && named_.contains(n);
    };
    std::vector<std::string> parts;
    for (const Node n : graph_.reach({node}, is_named))
      if (is_named(n) && parts.size() < 6)
        parts.push_back(fmt::format("{} = {:.6g}", name(named_.at(n)), values_[n]));
    return parts.empty() ? "" : ", where " + join(parts);
  }

  const std::string &name(std::size_t index) const {
    const std::size_t states = equations_.states.size(), given = states + parameters_.size();
    return index < states  ? equations_.states[index].name
           : index < given ? equations_.parameters[index - states].name
                           : equations_.formulas[index - given];
  }

  std::string rate_title(std::size_t state) const {
    return fmt::format("formula for d{}/dt ({})", name(state),
                       equations_.quantities[state].place.text());
  }

  /// The smallest formula that is bad for the same cause. It need not be on the path, since the
  /// analysis reorders products across formulas.
  std::optional<std::size_t> blamed_formula(const Nodes &path) const {
    std::optional<std::size_t> blamed;
    std::size_t least = graph_.reach({path.front()}).size() + 1;
    for (std::size_t k = equations_.states.size(); k < equations_.quantities.size(); ++k) {
      const Node formula = equations_.quantities[k].node;
      if (!is_bad(formula) || path_to_cause(formula).back() != path.back())
        continue;
      if (const std::size_t size = graph_.reach({formula}).size(); size < least) {
        least = size;
        blamed = k;
      }
    }
    return blamed;
  }

  std::string cause_at(const Mishap &at) {
    evaluate_at(at);
    const auto root = std::ranges::find_if(roots_, [&](Node node) { return is_bad(node); });
    if (root == roots_.end())
      return "";
    const Nodes path = path_to_cause(*root);
    if (const Op op = graph_[path.back()].op; op == Op::state || op == Op::input)
      return "";
    const std::optional<std::size_t> blamed = blamed_formula(path);
    const Node formula = blamed ? equations_.quantities[*blamed].node : *root;
    const std::string title = blamed ? fmt::format("formula '{}' ({})", name(*blamed),
                                                   equations_.quantities[*blamed].place.text())
                                     : rate_title(root - roots_.begin());
    const bool is_bare = graph_[path.back()].op == Op::number;
    return fmt::format(" At {:.6g} ms the {} {}{}.", at.time, title, what_it_does(path.back()),
                       ingredients(is_bare ? formula : path.back(), formula));
  }

  /// Each state's rate is measured against its initial value.
  std::string fastest_state(const Mishap &at, const std::vector<double> &rates) const {
    std::size_t fastest = 0;
    double highest = -1;
    for (std::size_t k = 0; k < rates.size(); ++k) {
      const double size = k == 0 ? 100 : std::abs(equations_.states[k].value) + 1e-6;
      if (std::abs(rates[k]) / size > highest) {
        highest = std::abs(rates[k]) / size;
        fastest = k;
      }
    }
    return fmt::format(" At {:.6g} ms '{}' is {:.4g}, and changes by {:.3g} per ms: see the {}.",
                       at.time, name(fastest), fastest == 0 ? at.v : at.states[fastest - 1],
                       rates[fastest], rate_title(fastest));
  }

  const Equations &equations_;
  const Graph &graph_;
  std::span<const double> parameters_;
  Nodes roots_, nodes_;
  std::unordered_map<Node, std::size_t> named_;
  std::vector<double> values_;
};

} // namespace

std::string explain(const Equations &equations, std::span<const double> parameters,
                    const Mishap &mishap) {
  assert(mishap.states.size() == equations.rates.size());
  assert(parameters.size() == equations.parameters.size());
  return Diagnosis(equations, parameters).run(mishap);
}

} // namespace emi::membrane
