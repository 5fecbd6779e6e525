#include "mathml.h"

#include "symbolic/algebra.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <numbers>

namespace emi::membrane {

namespace {

Element unwrapped(Element element) {
  while (tag(element) == "semantics" && !children(element).empty())
    element = children(element)[0];
  return element;
}

bool applies(Element element, std::string_view operation) {
  const std::vector<Element> parts = children(element);
  return tag(element) == "apply" && !parts.empty() && tag(parts[0]) == operation;
}

Element only_child(const Document &document, Element parent) {
  if (children(parent).size() != 1)
    document.fail(parent, fmt::format("<{}> must hold one expression.", tag(parent)));
  return children(parent)[0];
}

MathEquation read_derivative(const Document &document, Element apply) {
  const std::vector<Element> variable = children(apply, "ci"), bound = children(apply, "bvar");
  if (variable.size() != 1 || bound.size() != 1 || children(bound[0], "ci").size() != 1)
    document.fail(apply, "A derivative must be of one variable, by one variable.");
  for (const Element parent : {apply, bound[0]})
    for (const Element degree : children(parent, "degree"))
      if (to_number(trim(only_child(document, degree).child_value())) != 1)
        document.fail(degree, "Only first derivatives are supported. Make the first a state.");
  return {variable[0], children(bound[0], "ci")[0]};
}

double read_number(const Document &document, Element cn) {
  std::vector<std::string> parts(1);
  for (const Element piece : cn)
    if (tag(piece) == "sep")
      parts.emplace_back();
    else
      parts.back() += trim(piece.value());
  std::optional<double> value;
  if (parts.size() == 1)
    value = to_number(parts[0]);
  else if (parts.size() == 2 && attribute(cn, "type") != "rational")
    value = to_number(parts[0] + "e" + parts[1]);
  else if (parts.size() == 2 && to_number(parts[0]) && to_number(parts[1]).value_or(0) != 0)
    value = *to_number(parts[0]) / *to_number(parts[1]);
  const std::string base = attribute(cn, "base");
  if (!value || !(base.empty() || base == "10") || attribute(cn, "type").starts_with("complex"))
    document.fail(cn, fmt::format("{} is not a real decimal number.", in_quotes(join(parts, " "))));
  return *value;
}

const Function *mathml_function(std::string name) {
  static const std::map<std::string, std::string> other_names = {
      {"power", "pow"}, {"ceiling", "ceil"}, {"leq", "le"}, {"geq", "ge"}, {"neq", "ne"}};
  if (name.starts_with("arc"))
    name.erase(1, 2);
  return find_function(other_names.contains(name) ? other_names.at(name) : name);
}

/// `qualifier` is the degree of a root or the base of a logarithm.
std::optional<Term> operate(const std::string &name, const std::vector<Term> &x,
                            std::optional<Term> qualifier) {
  if (name == "plus" || name == "times") {
    Term result = x[0];
    for (std::size_t k = 1; k < x.size(); ++k)
      result = name == "plus" ? result + x[k] : result * x[k];
    return result;
  }
  if (name == "minus" && x.size() <= 2)
    return x.size() == 1 ? -x[0] : x[0] - x[1];
  if (name == "divide" && x.size() == 2)
    return x[0] / x[1];
  if (name == "root" && x.size() == 1)
    return power(x[0], 1 / qualifier.value_or(x[0].constant(2)));
  if (name == "log" && x.size() == 1)
    return apply(Op::log, x[0]) / apply(Op::log, qualifier.value_or(x[0].constant(10)));
  const Function *function = mathml_function(name);
  if (function != nullptr && (function->arguments == 0 || function->arguments == x.size()))
    return function->build(x);
  constexpr std::string_view relations[] = {"eq", "lt", "leq", "gt", "geq"};
  if (x.size() < 2 || std::ranges::count(relations, name) == 0)
    return std::nullopt;
  std::vector<Term> links;
  for (std::size_t k = 0; k + 1 < x.size(); ++k)
    links.push_back(function->build({&x[k], 2}));
  return find_function("and")->build(links);
}

Term read_apply(const MathReader &reader, Element apply, int depth) {
  const std::vector<Element> parts = children(apply);
  if (applies(apply, "diff")) {
    const MathEquation derivative = read_derivative(reader.document, apply);
    return reader.derivative(derivative.variable, derivative.time);
  }
  std::vector<Term> operands;
  std::optional<Term> qualifier;
  for (std::size_t k = 1; k < parts.size(); ++k)
    if (tag(parts[k]) == "degree" || tag(parts[k]) == "logbase")
      qualifier = reader.read(only_child(reader.document, parts[k]), depth + 1);
    else if (tag(parts[k]) != "bvar")
      operands.push_back(reader.read(parts[k], depth + 1));
  if (operands.empty())
    reader.document.fail(apply, "<apply> needs an operator and its operands.");
  const std::optional<Term> result = operate(std::string(tag(parts[0])), operands, qualifier);
  if (!result)
    reader.document.fail(parts[0], fmt::format("The operator <{}> with {} operand(s) is not "
                                               "supported. Write it with elementary functions.",
                                               tag(parts[0]), operands.size()));
  return *result;
}

Term read_piecewise(const MathReader &reader, Element piecewise, int depth) {
  // Where no piece applies the value is undefined, and a run that gets there fails.
  Term result{&reader.graph, reader.graph.number(std::numeric_limits<double>::quiet_NaN())};
  for (const Element otherwise : children(piecewise, "otherwise"))
    result = reader.read(only_child(reader.document, otherwise), depth + 1);
  const std::vector<Element> pieces = children(piecewise);
  for (auto piece = pieces.rbegin(); piece != pieces.rend(); ++piece) {
    const std::vector<Element> parts = children(*piece);
    if (tag(*piece) == "otherwise")
      continue;
    if (tag(*piece) != "piece" || parts.size() != 2)
      reader.document.fail(*piece, "Expected a <piece> with a value and a condition.");
    const Term value = reader.read(parts[0], depth + 1);
    result = select(reader.read(parts[1], depth + 1), value, result);
  }
  return result;
}

} // namespace

std::vector<MathEquation> read_equations(const Document &document, Element math) {
  const auto is_target = [](Element side) { return tag(side) == "ci" || applies(side, "diff"); };
  std::vector<MathEquation> equations;
  for (const Element child : children(math)) {
    const Element element = unwrapped(child);
    std::vector<Element> parts = children(element);
    if (!applies(element, "eq") || parts.size() != 3)
      document.fail(element, "<math> may hold only equations with two sides.");
    parts = {unwrapped(parts[1]), unwrapped(parts[2])};
    if (!is_target(parts[0]) && is_target(parts[1]))
      std::swap(parts[0], parts[1]);
    equations.push_back(tag(parts[0]) == "ci"       ? MathEquation{parts[0]}
                        : applies(parts[0], "diff") ? read_derivative(document, parts[0])
                                                    : MathEquation{});
    equations.back().left = parts[0];
    equations.back().right = parts[1];
  }
  return equations;
}

Term MathReader::read(Element element, int depth) const {
  static const std::map<std::string_view, double> constants = {
      {"pi", std::numbers::pi},
      {"exponentiale", std::numbers::e},
      {"true", 1},
      {"false", 0},
      {"infinity", std::numeric_limits<double>::infinity()},
      {"notanumber", std::numeric_limits<double>::quiet_NaN()}};
  element = unwrapped(element);
  const std::string_view name = tag(element);
  if (depth > 500)
    document.fail(element, "This formula is nested too deeply. Name some of its parts.");
  if (name == "ci")
    return variable(element);
  if (name == "cn")
    return {&graph, graph.number(read_number(document, element))};
  if (name == "apply")
    return read_apply(*this, element, depth);
  if (name == "piecewise")
    return read_piecewise(*this, element, depth);
  if (!constants.contains(name))
    document.fail(element, fmt::format("The element <{}> is not supported in a formula.", name));
  return {&graph, graph.number(constants.at(name))};
}

} // namespace emi::membrane
