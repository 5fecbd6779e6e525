#pragma once

#include <emi/base/enclosure.h>

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace emi {

/// An expression as a function of time, to be bounded over a stretch of it. Its largest parts that
/// vary in space alone are its coefficients: 9 * x and x / 50 in 9 * x * (t > x / 50).
///
/// One object serves one thread at a time.
class TimeExpression {
public:
  /// `text` is one that an Expression has accepted. The last two variables are the time, and the
  /// time since some start.
  TimeExpression(const std::string &text, const std::vector<std::string> &variables);

  /// Whether it has an operation that can jump as time passes.
  bool can_jump() const { return can_jump_; }

  std::size_t coefficient_count() const { return coefficients_.size(); }
  /// Whether a coefficient can shift or reshape the course in time, and not just scale a term.
  bool is_timing(std::size_t coefficient) const;
  /// At a place, from the values of all variables; those of the two times are ignored.
  std::vector<double> coefficients(std::span<const double> variables) const;

  /// From `begin` to `end`, at a place with these coefficients.
  Enclosure over(std::span<const double> coefficients, double start, double begin,
                 double end) const;

private:
  /// Operands stand before the node that takes them.
  struct Node {
    const EnclosedOperation *operation = nullptr; ///< Null for a number or a variable.
    std::uint32_t operands[3] = {};
    std::size_t variable = 0;
    bool in_space = false, in_time = false, is_timing = false;
  };

  void parse(const std::string &text, const std::vector<std::string> &variables);
  std::uint32_t add(const Node &node, double value = 0);
  std::uint32_t add(std::string_view operation, std::span<const std::uint32_t> operands);
  void find_coefficients();
  void evaluate(std::uint32_t node) const;

  std::size_t time_variable_;
  std::vector<Node> nodes_;
  std::uint32_t root_ = 0;
  std::vector<std::uint32_t> coefficients_, timed_nodes_;
  bool can_jump_ = false;
  mutable std::vector<Enclosure> values_; ///< Of each node.
};

} // namespace emi
