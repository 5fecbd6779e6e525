// From a model as its file states it to the equations of a membrane. Each formula is written out in
// terms of the states, the parameters and the inputs; time and the potential are scaled to ms and
// mV; and the ionic current is what is left of -dv/dt once the model's own stimulus is set to zero.

#include "equations.h"

#include "algebra.h"
#include "kernels/interpreter.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <cmath>
#include <map>

namespace emi::membrane {

namespace {

using Quantity = Equations::Quantity;

constexpr std::size_t max_symbols = 10'000, max_operations = 50'000;
constexpr std::size_t max_states = 1000, max_chain = 1000;

std::string full_name(const Quantity &quantity) {
  return quantity.component.empty() ? quantity.name : quantity.component + "." + quantity.name;
}

bool is_parameter(const Description &model, const Symbol &symbol) {
  return !symbol.rate && symbol.value && model.graph[*symbol.value].op == Op::number;
}

void check_depth(std::size_t depth, const Symbol &symbol) {
  if (depth > max_chain)
    throw InputError(symbol.place,
                     fmt::format("More than {} formulas rest on one another here.", max_chain));
}

[[noreturn]] void refuse_moving_start(const Symbol &symbol) {
  throw InputError(symbol.place, fmt::format("The initial value of '{}' depends on a derivative. "
                                             "Give it a number.",
                                             symbol.full_name()));
}

/// Writes each symbol out in terms of parameters, states and inputs.
class Resolver {
public:
  enum Aspect { value, rate, initial };

  /// The symbols of `leaves` are not written out, but stand for the given nodes of `graph`.
  Resolver(const Description &model, Graph &graph, const std::map<std::size_t, Node> &leaves)
      : model_(model), graph_(graph) {
    for (const auto &[symbol, node] : leaves)
      known_[{symbol, value}] = node;
  }

  void fix(std::size_t index, Aspect aspect, Node node) { known_[{index, aspect}] = node; }

  Node operator()(std::size_t index, Aspect aspect) {
    const Key key{index, aspect};
    if (const auto found = known_.find(key); found != known_.end())
      return found->second;
    const Symbol &symbol = model_.symbols[index];
    if (aspect == initial && (is_parameter(model_, symbol) || index == model_.time))
      return index == model_.time ? graph_.number(0) : (*this)(index, value);
    if (aspect == value && symbol.keeps_start_value)
      return known_[key] = start_value(index);
    const std::optional<Node> &formula = aspect == rate ? symbol.rate : symbol.value;
    if (!formula)
      throw InputError(symbol.place, missing(symbol, aspect));
    enter(key);
    const auto replace = [&](Node node) -> std::optional<Node> {
      const Operation &operation = model_.graph[node];
      if (operation.op == Op::rate)
        return (*this)(operation.index(), rate);
      if (operation.op == Op::symbol)
        return (*this)(operation.index(), aspect == initial ? initial : value);
      return std::nullopt;
    };
    const Node node = graph_.copy(model_.graph, {*formula}, replace)[0];
    path_.pop_back();
    return known_[key] = node;
  }

private:
  using Key = std::pair<std::size_t, Aspect>;

  Node start_value(std::size_t index) {
    const Node node = (*this)(index, initial);
    if (!graph_.is_constant(node))
      refuse_moving_start(model_.symbols[index]);
    return node;
  }

  static std::string missing(const Symbol &symbol, Aspect aspect) {
    const std::string name = symbol.full_name();
    if (aspect == rate)
      return fmt::format("The derivative of '{}' is used, but no equation gives it.", name);
    if (symbol.rate)
      return fmt::format("The state '{}' has no initial value. Give it one.", name);
    return fmt::format("'{}' is used, but has neither a value nor an equation. Give it one.", name);
  }

  void enter(const Key &key) {
    const Symbol &symbol = model_.symbols[key.first];
    check_depth(path_.size(), symbol);
    std::vector<std::string> loop;
    for (auto at = std::ranges::find(path_, key); at != path_.end(); ++at)
      loop.push_back(model_.symbols[at->first].full_name());
    if (!loop.empty())
      throw InputError(symbol.place,
                       fmt::format("These equations form an algebraic loop: {} -> {}. Solve them "
                                   "for one of the variables, or make one a state.",
                                   join(loop, " -> "), loop.front()));
    path_.push_back(key);
  }

  const Description &model_;
  Graph &graph_;
  std::map<Key, Node> known_;
  std::vector<Key> path_;
};

class Analysis {
public:
  Analysis(const Description &model, const ModelRequest &request)
      : model_(model), request_(request) {
    for (std::size_t index = 0; index < model.symbols.size(); ++index) {
      const Symbol &symbol = model.symbols[index];
      (symbol.rate                   ? states_
       : is_parameter(model, symbol) ? parameters_
                                     : others_)
          .push_back(index);
    }
    if (states_.empty() || !model.time)
      throw InputError({model.file}, "This model has no differential equation. A membrane model "
                                     "needs one for its potential.");
    if (states_.size() > max_states)
      throw InputError({model.file}, fmt::format("This model has {} states, and the limit is {}.",
                                                 states_.size(), max_states));
    for (std::size_t k = 0; k < parameters_.size(); ++k)
      leaves_[parameters_[k]] = graph_.leaf(Op::parameter, k);
  }

  Equations run() && {
    result_.remarks = model_.remarks;
    const double millivolts = choose_potential();
    const double milliseconds = choose_time();
    for (std::size_t k = 1; k < states_.size(); ++k)
      leaves_[states_[k]] = graph_.leaf(Op::state, k - 1);

    // All expressions pass through each step together: rates, initial values, intermediates.
    Resolver resolve(model_, graph_, leaves_);
    std::erase_if(others_, [&](std::size_t index) { return !is_defined(index); });
    Nodes all = rates(resolve, milliseconds / millivolts);
    for (Node &rate : all)
      rate = (term(rate) / milliseconds).node;
    for (const std::size_t state : states_)
      all.push_back(resolve(state, Resolver::initial));
    const std::size_t count = states_.size();
    all[0] = (term(all[0]) * -millivolts).node;
    all[count] = (term(all[count]) * millivolts).node;
    for (const std::size_t index : others_)
      all.push_back(resolve(index, Resolver::value));

    const Nodes used_before = graph_.reach({all.begin(), all.begin() + 2 * count});
    all = graph_.substitute(all, choose_stimulus(all[0], resolve));
    const Nodes used = graph_.reach({all.begin(), all.begin() + 2 * count});
    const Nodes used_anywhere = graph_.reach(all);
    all = regroup(graph_, avoid_singularities(graph_, all, defaults()));

    result_.current = all[0];
    result_.rates.assign(all.begin() + 1, all.begin() + count);
    result_.initial.assign(all.begin() + count, all.begin() + 2 * count);
    for (const std::size_t index : states_)
      add_quantity(index, index == states_[0] ? input::potential : leaves_[index]);
    for (const std::size_t index : parameters_) {
      const auto is_in = [&](const Nodes &nodes) {
        return std::ranges::binary_search(nodes, leaves_[index]);
      };
      Quantity &parameter = add_quantity(index, leaves_[index]);
      parameter.is_silenced = is_in(used_before) && !is_in(used);
      parameter.is_used = is_in(used_anywhere);
    }
    for (std::size_t k = 0; k < others_.size(); ++k)
      add_quantity(others_[k], all[2 * count + k]);
    list_variables();
    check_start_guesses(resolve);
    check_size_of_potential();
    assert(result_.quantities.size() ==
           count + result_.parameters.size() + result_.formulas.size());
    assert(std::ranges::none_of(all, [&](Node n) { return (graph_.uses(n) & uses::symbol) != 0; }));
    return std::move(result_);
  }

private:
  Term term(Node node) { return {&graph_, node}; }
  void tell(const std::string &text) { result_.remarks.push_back({Log::Level::info, text}); }
  void warn(const std::string &text) { result_.remarks.push_back({Log::Level::warning, text}); }

  std::vector<double> defaults() const {
    std::vector<double> values;
    for (const std::size_t index : parameters_)
      values.push_back(model_.graph[*model_.symbols[index].value].value);
    return values;
  }

  /// The value of what depends on parameters alone, once they are listed.
  double at_defaults(Node node) const {
    assert(graph_.is_constant(node));
    const auto leaf = [&](const Operation &op) { return result_.parameters[op.index()].value; };
    return evaluate(graph_, {node}, leaf)[0];
  }

  void check_start_guesses(Resolver &resolve) {
    for (std::size_t index = 0; index < model_.symbols.size(); ++index) {
      const Symbol &symbol = model_.symbols[index];
      if (!symbol.start_guess || model_.graph[*symbol.start_guess].op != Op::number ||
          !is_defined(index))
        continue;
      const Node start = resolve(index, Resolver::initial);
      if (!graph_.is_constant(start))
        continue;
      const double found = at_defaults(start), guess = model_.graph[*symbol.start_guess].value;
      if (!(std::abs(found - guess) <= 1e-3 * std::abs(found)))
        warn(fmt::format("{} has the initial value {:g}, but its equation at {} gives {:g}. The "
                         "equation holds.",
                         symbol.full_name(), guess, symbol.place.text(), found));
    }
  }

  void check_size_of_potential() {
    const Symbol &symbol = model_.symbols[states_[0]];
    if (const double v = result_.states[0].value; symbol.millivolts == 0 && v < -0.02 && v > -0.12)
      warn(fmt::format("{} starts at {:g}, which looks like volts, but is taken as mV. If it is in "
                       "volts, give it that unit in the file.",
                       symbol.full_name(), v));
  }

  /// In the model's units. Where another state's rate holds dv/dt, as a trigger of calcium release
  /// may, it gets the true one, which the stimulus and the neighbours are part of.
  Nodes rates(Resolver &resolve, double rate_unit) {
    Nodes result{resolve(states_[0], Resolver::rate)};
    Resolver driven(model_, graph_, leaves_);
    const Node true_rate = (term(input::potential_rate) * rate_unit).node;
    driven.fix(states_[0], Resolver::rate, true_rate);
    if ((graph_.uses(result[0]) & (uses::state | uses::potential)) != 0)
      for (const std::size_t index : others_)
        if (resolve(index, Resolver::value) == result[0])
          driven.fix(index, Resolver::value, true_rate);
    for (std::size_t k = 1; k < states_.size(); ++k)
      result.push_back(driven(states_[k], Resolver::rate));
    return result;
  }

  /// Whether a symbol can be evaluated. One that cannot is an error only if a derivative needs it.
  bool is_defined(std::size_t index, std::size_t depth = 0) {
    const auto [entry, is_new] = defined_.try_emplace(index, true);
    const Symbol &symbol = model_.symbols[index];
    if (!is_new || leaves_.contains(index))
      return entry->second;
    check_depth(depth, symbol);
    return entry->second = symbol.value &&
                           std::ranges::all_of(model_.graph.reach({*symbol.value}), [&](Node n) {
                             return model_.graph[n].op != Op::symbol ||
                                    is_defined(model_.graph[n].index(), depth + 1);
                           });
  }

  std::size_t named(const std::vector<std::size_t> &among, const std::string &name,
                    const std::string &what) const {
    std::vector<Quantity> names;
    for (const std::size_t index : among)
      names.push_back({model_.symbols[index].component, model_.symbols[index].name});
    return among[find_name(names, name, what, request_.place)];
  }

  double choose_time() {
    const Symbol &time = model_.symbols[*model_.time];
    if (!request_.time.empty() && named(others_, request_.time, "variable") != *model_.time)
      throw InputError(request_.place,
                       fmt::format("'{}' cannot be the time: the model's derivatives are by '{}'.",
                                   request_.time, time.full_name()));
    const double milliseconds = choose_time_unit(time);
    leaves_[*model_.time] = (term(input::time) / milliseconds).node;
    return milliseconds;
  }

  double choose_time_unit(const Symbol &time) {
    using Certainty = Description::Certainty;
    const std::string key = "'Time unit' or --time-unit settles it.";
    const bool is_stated = model_.time_certainty == Certainty::stated && time.milliseconds > 0;
    const bool is_inferred = model_.time_certainty == Certainty::inferred;
    if (const std::string &unit = request_.time_unit; !unit.empty()) {
      if (unit != "ms" && unit != "s")
        throw InputError(request_.place, "The time unit is ms or s, not " + in_quotes(unit) + ".");
      const double milliseconds = unit == "s" ? 1000 : 1;
      const bool differs = std::abs(time.milliseconds / milliseconds - 1) > 1e-9;
      if (differs && is_stated)
        throw InputError(request_.place,
                         fmt::format("The model itself states that its time is in {}, not {}. "
                                     "Leave out 'Time unit' or --time-unit.",
                                     time.unit, unit));
      if (differs && is_inferred)
        warn(fmt::format("time is in {} as set, though {} say {}.", unit, model_.time_reason,
                         time.unit));
      else
        tell(fmt::format("the time is {} ({}).", time.full_name(), unit));
      return milliseconds;
    }
    if (is_stated)
      tell(fmt::format("the time is {} ({}).", time.full_name(), time.unit));
    else if (is_inferred)
      tell(fmt::format("guessed that time is in {}, from {}. {}", time.unit, model_.time_reason,
                       key));
    else if (time.milliseconds > 0)
      warn(
          fmt::format("guessed that time is in {}, as {}. {}", time.unit, model_.time_reason, key));
    else
      warn(fmt::format("guessed that {} is in ms, as {} is no unit of time. {}", time.full_name(),
                       in_quotes(time.unit), key));
    return time.milliseconds > 0 ? time.milliseconds : 1;
  }

  /// The evidence that a state is the membrane potential. A name or a unit alone is enough.
  int likeness_to_potential(const Symbol &state) const {
    std::string name = folded(state.name);
    std::erase(name, '_');
    const std::string component = folded(state.component);
    const std::vector<std::string> usual = {"v",  "vm",      "vmem",      "em",
                                            "vs", "voltage", "potential", "membranepotential"};
    const Operation start = state.value ? model_.graph[*state.value] : Operation{};
    const double rest = start.value * (state.millivolts > 0 ? state.millivolts : 1);
    return 100 * state.marked_as_potential + 8 * (state.millivolts > 0) +
           4 * (std::ranges::count(usual, name) > 0) +
           4 * (start.op == Op::number && rest > -120 && rest < -20) +
           2 * (component.find("membrane") != std::string::npos || component == "cell") +
           (state.name.starts_with('V') ? 1 : 0);
  }

  double choose_potential() {
    const auto likeness = [&](std::size_t index) {
      return likeness_to_potential(model_.symbols[index]);
    };
    std::size_t potential = *std::ranges::max_element(states_, {}, likeness);
    if (!request_.potential.empty()) {
      potential = named(states_, request_.potential, "state");
    } else if (states_.size() > 1) {
      std::vector<std::string> rivals;
      for (const std::size_t index : states_)
        if (likeness(index) == likeness(potential) || likeness(potential) < 4)
          rivals.push_back(model_.symbols[index].full_name());
      if (rivals.size() > 1)
        throw InputError(
            {model_.file},
            fmt::format("Cannot tell which state is the membrane potential. Name it "
                        "in 'Potential variable' or --potential-variable; it could be {}.",
                        join(rivals)));
    }
    const auto at = std::ranges::find(states_, potential);
    std::rotate(states_.begin(), at, at + 1);
    const Symbol &symbol = model_.symbols[potential];
    const double millivolts = symbol.millivolts > 0 ? symbol.millivolts : 1;
    leaves_[potential] = (term(input::potential) / millivolts).node;
    const bool is_guess =
        request_.potential.empty() && states_.size() > 1 && !symbol.marked_as_potential;
    const std::string choice = "the potential is " + symbol.full_name() +
                               (symbol.millivolts > 0 ? " (" + symbol.unit + ")" : "");
    tell(is_guess ? "guessed that " + choice +
                        ". 'Potential variable' or --potential-variable settles it."
                  : choice + ".");
    if (symbol.millivolts == 0)
      tell(fmt::format("guessed that {} is in mV. A unit of potential in the file settles it.",
                       symbol.full_name()));
    return millivolts;
  }

  bool is_added_to(Node current, Node node) {
    return (graph_.uses(node) & (uses::state | uses::potential)) == 0 &&
           is_linear(graph_, current, node) &&
           graph_.is_constant(derivatives(graph_, {current}, node)[0]);
  }

  /// A stimulus depends on time and on no state, and is added to the ionic current. Of nested
  /// such terms the innermost is taken, which leaves a steady bias in place.
  Nodes find_pulses(Node current) {
    Nodes pulses;
    for (const Node node : graph_.reach({current})) {
      const auto holds = [&](Node pulse) {
        return std::ranges::binary_search(graph_.reach({node}), pulse);
      };
      if ((graph_.uses(node) & uses::time) != 0 && is_added_to(current, node) &&
          std::ranges::none_of(pulses, holds))
        pulses.push_back(node);
    }
    return pulses;
  }

  /// The nodes to set to zero.
  std::unordered_map<Node, Node> choose_stimulus(Node current, Resolver &resolve) {
    std::vector<std::size_t> candidates = others_;
    candidates.insert(candidates.end(), parameters_.begin(), parameters_.end());
    const auto node_of = [&](std::size_t index) { return resolve(index, Resolver::value); };
    Nodes pulses;
    if (request_.stimulus.empty()) {
      pulses = find_pulses(current);
      for (const std::size_t index : candidates) {
        const Symbol &symbol = model_.symbols[index];
        const std::string name = folded(symbol.name);
        const bool is_called_so = name == "i_stim" || name == "istim";
        if ((symbol.marked_as_stimulus || is_called_so) && is_added_to(current, node_of(index)))
          pulses.push_back(node_of(index));
      }
    } else if (folded(request_.stimulus) != "none") {
      pulses = {node_of(named(candidates, request_.stimulus, "variable"))};
    }

    std::unordered_map<Node, Node> silence;
    for (const Node pulse : pulses)
      silence[pulse] = graph_.number(0);
    const Nodes used = graph_.reach({current});
    std::vector<std::string> names;
    for (const std::size_t index : candidates) {
      const Node node = node_of(index);
      if (std::ranges::binary_search(used, node) && !graph_.is(node, 0) &&
          graph_.is(graph_.substitute({node}, silence)[0], 0))
        names.push_back(model_.symbols[index].full_name());
    }
    const std::string choice = pulses.empty() ? "it has no stimulus of its own to remove"
                               : names.empty()
                                   ? "its stimulus is the timed term of its current, "
                                     "which is set to zero"
                                   : "its stimulus is " + join(names) + ", which is set to zero";
    tell(request_.stimulus.empty()
             ? "guessed that " + choice + ". 'Stimulus variable' or --stimulus-variable settles it."
             : choice + ".");
    return silence;
  }

  Quantity &add_quantity(std::size_t index, Node node) {
    const Symbol &symbol = model_.symbols[index];
    ++name_counts_[symbol.name];
    return result_.quantities.emplace_back(Quantity{
        symbol.component, symbol.name, node, symbol.rate ? symbol.rate_place : symbol.place});
  }

  Model::Variable variable(std::size_t index, double value) const {
    const Symbol &symbol = model_.symbols[index];
    if (!std::isfinite(value))
      throw InputError(symbol.place, fmt::format("The value of '{}' is not a finite number.",
                                                 symbol.full_name()));
    const bool is_ambiguous = symbol.name == "v" || name_counts_.at(symbol.name) > 1;
    if (index == states_[0])
      return {"v", "mV", value};
    if (is_ambiguous && symbol.component.empty())
      return {"." + symbol.name, symbol.unit, value};
    return {is_ambiguous ? symbol.full_name() : symbol.name, symbol.unit, value};
  }

  void list_variables() {
    for (const std::size_t index : others_)
      result_.formulas.push_back(variable(index, 0).name);
    for (const std::size_t index : parameters_)
      result_.parameters.push_back(
          variable(index, model_.graph[*model_.symbols[index].value].value));
    for (std::size_t k = 0; k < states_.size(); ++k) {
      const Symbol &state = model_.symbols[states_[k]];
      if (!graph_.is_constant(result_.initial[k]))
        refuse_moving_start(state);
      result_.states.push_back(variable(states_[k], at_defaults(result_.initial[k])));
    }
  }

  const Description &model_;
  const ModelRequest &request_;
  Equations result_;
  Graph &graph_ = result_.graph;
  std::vector<std::size_t> states_, parameters_, others_;
  std::map<std::size_t, Node> leaves_;
  std::map<std::size_t, bool> defined_;
  std::map<std::string, int> name_counts_;
};

} // namespace

void Description::check_size(const Place &place) const {
  if (symbols.size() > max_symbols || graph.size() > max_operations)
    throw InputError(place, fmt::format("The model passes the limit of {} variables or {} "
                                        "operations here.",
                                        max_symbols, max_operations));
}

Equations analyse(const Description &description, const ModelRequest &request) {
  return Analysis(description, request).run();
}

std::size_t find_name(std::span<const Quantity> names, const std::string &name,
                      const std::string &what, const Place &place) {
  std::vector<std::string> known, matches;
  std::size_t index = 0;
  for (std::size_t k = 0; k < names.size(); ++k) {
    if (names[k].component + "." + names[k].name == name)
      return k;
    if (names[k].name == name) {
      index = k;
      matches.push_back(full_name(names[k]));
    }
    known.push_back(name.find('.') == std::string::npos ? names[k].name : full_name(names[k]));
  }
  if (matches.size() > 1)
    throw InputError(place, fmt::format("The model has more than one {} '{}'. Write one of {}.",
                                        what, name, join(matches)));
  if (matches.empty())
    throw InputError(place, fmt::format("The model has no {} '{}'.{} 'emi cell MODEL --list' shows "
                                        "its names.",
                                        what, name, suggestion(name, known)));
  return index;
}

} // namespace emi::membrane
