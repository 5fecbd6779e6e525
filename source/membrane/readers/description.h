#pragma once

#include "symbolic/graph.h"

#include <emi/base/error.h>
#include <emi/base/log.h>

#include <filesystem>
#include <string>

namespace emi::membrane {

/// A named variable of a model file. Its expressions hold Op::symbol and Op::rate nodes.
struct Symbol {
  std::string component, name, unit;
  Place place;
  std::optional<Node> value; ///< Its formula; of a state, the initial value.
  std::optional<Node> rate;  ///< Of a state, per unit of the model's time.
  /// The size of its unit in mV or in ms; 0 where it is not known to be such a unit.
  double millivolts = 0, milliseconds = 0;
  bool marked_as_potential = false, marked_as_stimulus = false;
  Place rate_place;
  std::string remark; ///< The comment after its formula, which may be its unit.
  /// Whether `value` is taken at the start and then kept, rather than followed.
  bool keeps_start_value = false;
  /// An initial value that stands beside its equation, and so should agree with it.
  std::optional<Node> start_guess;

  std::string full_name() const { return component.empty() ? name : component + "." + name; }
};

/// A model as its file states it, whatever the format.
struct Description {
  std::string file;
  std::vector<std::filesystem::path> imports;
  Graph graph;
  std::vector<Symbol> symbols;
  /// What the derivatives are taken by.
  std::optional<std::size_t> time;
  /// How the unit of time is known. Only one that the file states cannot be overruled.
  enum class Certainty { stated, inferred, assumed } time_certainty = Certainty::stated;
  /// Unless it is stated: the evidence, or what is amiss with it.
  std::string time_reason;
  /// What the reader has to tell the user.
  std::vector<Log::Line> remarks;

  Term term(Op op, std::size_t symbol) { return {&graph, graph.leaf(op, symbol)}; }
  Term number(double value) { return {&graph, graph.number(value)}; }
  /// Throws an InputError past the limits that keep the analysis quick. A reader calls it as it
  /// goes.
  void check_size(const Place &place) const;
};

/// `time` is the name of the time in formulas; if empty, `time` or `t`.
Description read_ode(const std::string &text, const std::string &file, const std::string &time);
Description read_cellml(const std::filesystem::path &file, const Place &named_at);

} // namespace emi::membrane
