#include <emi/base/time_expression.h>

#include "parser_names.h"

#include <algorithm>
#include <cassert>

namespace emi {
namespace {

/// In the order of muparser's codes.
constexpr std::string_view binary_operators[] = {"<=", ">=", "!=", "==", "<",  ">", "+",
                                                 "-",  "*",  "/",  "^",  "&&", "||"};
static_assert(mu::cmLE == 0 && mu::cmADD == 6 && mu::cmLOR + 1 == std::size(binary_operators));

/// The byte code has only a function's address. A leading plus has no name.
std::string_view function_name(const mu::Parser &parser, const mu::SToken &token) {
  for (const auto &[name, callback] : parser.GetFunDef())
    if (callback.GetAddr() == reinterpret_cast<void *>(token.Fun.cb._pRawFun))
      return name;
  return token.Fun.cb.call_fun<1>(1.0) < 0 ? "negate" : "";
}

} // namespace

TimeExpression::TimeExpression(const std::string &text, const std::vector<std::string> &variables)
    : time_variable_(variables.size() - 2) {
  assert(variables.size() >= 2);
  parse(text, variables);
  find_coefficients();
}

void TimeExpression::parse(const std::string &text, const std::vector<std::string> &variables) {
  mu::Parser parser;
  std::vector<double> bound;
  define_names(parser, variables, bound);
  parser.SetExpr(text);
  parser.Eval();

  std::vector<std::uint32_t> stack;
  const auto reduce = [&](std::string_view operation, std::size_t count) {
    const std::uint32_t node = add(operation, std::span(stack).last(count));
    stack.resize(stack.size() - count);
    stack.push_back(node);
  };
  for (const mu::SToken *token = parser.GetByteCode().GetBase(); token->Cmd != mu::cmEND; ++token)
    if (token->Cmd <= mu::cmLOR) {
      reduce(binary_operators[token->Cmd], 2);
    } else if (token->Cmd == mu::cmVAL) {
      stack.push_back(add({}, token->Val.data2));
    } else if (token->Cmd == mu::cmVAR) {
      const auto k = static_cast<std::size_t>(token->Val.ptr - bound.data());
      stack.push_back(
          add({.variable = k, .in_space = k < time_variable_, .in_time = k >= time_variable_}));
    } else if (token->Cmd == mu::cmENDIF) {
      reduce("?:", 3);
    } else if (token->Cmd == mu::cmFUNC) {
      const std::string_view name = function_name(parser, *token);
      const int count = token->Fun.argc; // Negative if the function takes any number.
      if (count >= 0 && !name.empty())
        reduce(name, count);
      for (int k = 1; k < -count; ++k)
        reduce(name == "sum" || name == "avg" ? "+" : name, 2);
      if (name == "avg") {
        stack.push_back(add({}, -count));
        reduce("/", 2);
      }
    } else {
      assert(token->Cmd == mu::cmIF || token->Cmd == mu::cmELSE);
    }
  assert(stack.size() == 1);
  root_ = stack.back();
}

std::uint32_t TimeExpression::add(const Node &node, double value) {
  nodes_.push_back(node);
  values_.push_back(Enclosure::constant(value));
  return static_cast<std::uint32_t>(nodes_.size() - 1);
}

std::uint32_t TimeExpression::add(std::string_view operation,
                                  std::span<const std::uint32_t> operands) {
  Node node{.operation = &enclosed_operation(operation)};
  for (std::size_t k = 0; k < std::size(node.operands) && !operands.empty(); ++k) {
    node.operands[k] = operands[std::min(k, operands.size() - 1)];
    node.in_space |= nodes_[node.operands[k]].in_space;
    node.in_time |= nodes_[node.operands[k]].in_time;
  }
  const std::uint32_t index = add(node);
  evaluate(index); // For good, if it is a constant.
  return index;
}

void TimeExpression::find_coefficients() {
  using enum EnclosedOperation::Kind;
  for (std::uint32_t k = root_ + 1; k-- > 0;) {
    const Node &node = nodes_[k];
    if (!node.in_time)
      continue;
    timed_nodes_.push_back(k);
    if (node.operation == nullptr)
      continue;
    const auto kind = node.operation->kind;
    const bool divides_by_time = kind == quotient && nodes_[node.operands[1]].in_time;
    can_jump_ = can_jump_ || kind == switching || divides_by_time;
    // A choice passes its branches on as they are.
    const bool is_choice = node.operation->name == "?:";
    for (std::size_t j = 0; j < std::size(node.operands); ++j) {
      Node &operand = nodes_[node.operands[j]];
      operand.is_timing |= node.is_timing || kind == curved || (divides_by_time && j == 1) ||
                           (kind == switching && (!is_choice || j == 0));
      if (operand.in_space && !operand.in_time &&
          (j == 0 || node.operands[j] != node.operands[j - 1]))
        coefficients_.push_back(node.operands[j]);
    }
  }
  std::ranges::reverse(timed_nodes_);
  if (!nodes_[root_].in_time && nodes_[root_].in_space)
    coefficients_.push_back(root_);
}

bool TimeExpression::is_timing(std::size_t coefficient) const {
  return nodes_[coefficients_[coefficient]].is_timing;
}

void TimeExpression::evaluate(std::uint32_t node) const {
  const auto &[a, b, c] = nodes_[node].operands;
  values_[node] = nodes_[node].operation->apply(values_[a], values_[b], values_[c]);
}

std::vector<double> TimeExpression::coefficients(std::span<const double> variables) const {
  for (std::uint32_t k = 0; k < nodes_.size(); ++k)
    if (const Node &node = nodes_[k]; node.in_space && !node.in_time) {
      if (node.operation == nullptr)
        values_[k] = Enclosure::constant(variables[node.variable]);
      else
        evaluate(k);
    }
  std::vector<double> result;
  result.reserve(coefficients_.size());
  for (const std::uint32_t k : coefficients_)
    result.push_back(values_[k].value.low);
  return result;
}

Enclosure TimeExpression::over(std::span<const double> coefficients, double start, double begin,
                               double end) const {
  assert(coefficients.size() == coefficients_.size() && begin <= end);
  for (std::size_t k = 0; k < coefficients.size(); ++k)
    values_[coefficients_[k]] = Enclosure::constant(coefficients[k]);
  for (const std::uint32_t k : timed_nodes_)
    if (nodes_[k].operation != nullptr)
      evaluate(k);
    else if (nodes_[k].variable == time_variable_)
      values_[k] = Enclosure::ramp(begin, end);
    else
      values_[k] = Enclosure::ramp(begin - start, end - start);
  return values_[root_];
}

} // namespace emi
