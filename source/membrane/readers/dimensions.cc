// Dimensional analysis of a model whose units are known only in part.
//
// An .ode file gives units to some parameters and states, and none to time or to the numbers in its
// formulas. So time gets a base unit of its own, T, and each expression the set of units that its
// terms have if all else is taken as a pure number. Where a number hides a unit, the term merely
// fits nothing. But where two things that must agree, such as dy/dt and y/T, differ by just T/ms or
// T/s, that is evidence of what T is. A factor such as 1000 may be a conversion, so a term that has
// one gives no evidence.

#include "dimensions.h"

#include <emi/base/text.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>
#include <map>
#include <set>

namespace emi::membrane {

namespace {

struct Dimension {
  enum Base { decade, metre, second, volt, ampere, mole, kelvin, model_time, count };
  std::array<double, count> powers{};

  /// This times `other` to a power.
  Dimension times(const Dimension &other, double exponent) const {
    Dimension product = *this;
    for (std::size_t k = 0; k < count; ++k)
      product.powers[k] += exponent * other.powers[k];
    return product;
  }
  bool operator==(const Dimension &) const = default;
};

constexpr Dimension second{{0, 0, 1}}, millisecond{{-3, 0, 1}}, volt{{0, 0, 0, 1}};
constexpr Dimension model_time{{0, 0, 0, 0, 0, 0, 0, 1}};

std::optional<Dimension> named_unit(std::string_view word) {
  static const std::pair<std::vector<std::string_view>, Dimension> units[] = {
      {{"m", "meter", "metre"}, {{0, 1}}},
      {{"s", "sec", "second", "seconds"}, second},
      {{"Hz", "hertz"}, {{0, 0, -1}}},
      {{"V", "volt"}, volt},
      {{"A", "ampere"}, {{0, 0, 0, 0, 1}}},
      {{"S", "siemens"}, {{0, 0, 0, -1, 1}}},
      {{"Ohm", "ohm"}, {{0, 0, 0, 1, -1}}},
      {{"F", "farad"}, {{0, 0, 1, -1, 1}}},
      {{"C", "coulomb"}, {{0, 0, 1, 0, 1}}},
      {{"J", "joule"}, {{0, 0, 1, 1, 1}}},
      {{"N", "newton"}, {{0, -1, 1, 1, 1}}},
      {{"Pa", "pascal"}, {{0, -3, 1, 1, 1}}},
      {{"l", "L", "liter", "litre"}, {{-3, 3}}},
      {{"mol", "mole"}, {{0, 0, 0, 0, 0, 1}}},
      {{"M", "molar"}, {{3, -3, 0, 0, 0, 1}}},
      {{"K", "kelvin"}, {{0, 0, 0, 0, 0, 0, 1}}},
      {{"dimensionless"}, {}}};
  constexpr std::pair<std::string_view, double> prefixes[] = {
      {"", 0},        {"f", -15},     {"p", -12},    {"n", -9},    {"u", -6},     {"\u00b5", -6},
      {"\u03bc", -6}, {"m", -3},      {"c", -2},     {"d", -1},    {"k", 3},      {"M", 6},
      {"G", 9},       {"femto", -15}, {"pico", -12}, {"nano", -9}, {"micro", -6}, {"milli", -3},
      {"centi", -2},  {"deci", -1},   {"kilo", 3},   {"mega", 6}};
  for (const auto &[prefix, decades] : prefixes)
    for (const auto &[names, unit] : units)
      if (word.starts_with(prefix) && std::ranges::count(names, word.substr(prefix.size())) > 0)
        return unit.times({{decades}}, 1);
  return std::nullopt;
}

/// Reads products such as "mS*uF**-1", "1/ms" and "J/(mol K)".
class UnitParser {
public:
  static std::optional<Dimension> parse(std::string_view text) {
    constexpr std::size_t longest = 100;
    UnitParser parser(text);
    const std::optional<Dimension> unit = text.size() <= longest ? parser.product() : std::nullopt;
    return parser.rest_.empty() ? unit : std::nullopt;
  }

private:
  explicit UnitParser(std::string_view text) : rest_(trim(text)) {}

  bool takes(std::string_view sign) {
    const bool seen = rest_.starts_with(sign);
    rest_ = trim(rest_.substr(seen ? sign.size() : 0));
    return seen;
  }

  std::optional<Dimension> product() {
    std::optional<Dimension> result = factor();
    while (result && !rest_.empty() && !rest_.starts_with(')')) {
      const bool divides = takes("/");
      if (!divides)
        takes("*");
      const std::optional<Dimension> next = factor();
      result = next ? std::optional(result->times(*next, divides ? -1 : 1)) : std::nullopt;
    }
    return result;
  }

  std::optional<Dimension> factor() {
    const std::optional<Dimension> unit = base();
    if (!unit || !(takes("**") || takes("^")))
      return unit;
    const bool is_bracketed = takes("(");
    double exponent = 0;
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), exponent);
    rest_ = trim(rest_.substr(end - rest_.data()));
    if (error != std::errc() || (is_bracketed && !takes(")")))
      return std::nullopt;
    return Dimension{}.times(*unit, exponent);
  }

  std::optional<Dimension> base() {
    if (takes("(")) {
      const std::optional<Dimension> inner = product();
      return takes(")") ? inner : std::nullopt;
    }
    if (takes("1"))
      return Dimension{};
    const auto is_letter = [](unsigned char c) { return std::isalpha(c) != 0 || c >= 0x80; };
    const std::string_view word(rest_.begin(), std::ranges::find_if_not(rest_, is_letter));
    takes(word);
    return named_unit(word);
  }

  std::string_view rest_;
};

/// The size of a unit in thousandths of `whole`.
double thousandths(std::string_view text, const Dimension &whole) {
  const std::optional<Dimension> unit = UnitParser::parse(text);
  if (!unit)
    return 0;
  const double decades = unit->powers[Dimension::decade];
  return *unit == whole.times({{decades}}, 1) ? std::pow(10, decades + 3) : 0;
}

/// The units of an expression's terms; empty if nothing can be said.
using Dimensions = std::vector<Dimension>;

void add(Dimensions &to, const Dimension &unit) {
  constexpr std::size_t most = 8;
  if (to.size() < most && std::ranges::count(to, unit) == 0)
    to.push_back(unit);
}

/// A term that seems a pure number, beside one that is not, has a hidden unit.
Dimensions united(Dimensions a, const Dimensions &b) {
  for (const Dimension &unit : b)
    add(a, unit);
  if (a.size() > 1)
    std::erase(a, Dimension{});
  return a;
}

Dimensions product(const Dimensions &a, const Dimensions &b, double exponent) {
  Dimensions result;
  for (const Dimension &first : a)
    for (const Dimension &other : b)
      add(result, first.times(other, exponent));
  return result;
}

bool may_be_conversion(double number) {
  const double thousands = std::log10(std::abs(number)) / 3;
  return std::abs(thousands) > 0.5 && std::abs(thousands - std::round(thousands)) < 1e-9;
}

class Inference {
public:
  explicit Inference(const Description &model)
      : model_(model), of_symbol_(model.symbols.size()), is_entered_(model.symbols.size()) {}

  TimeEvidence run() {
    for (std::size_t index = 0; index < model_.symbols.size(); ++index)
      symbol(index, 0);
    for (std::size_t index = 0; index < model_.symbols.size(); ++index)
      if (const std::optional<Node> rate = model_.symbols[index].rate)
        compare(expression(*rate, index, 0), product(of_symbol_[index], {model_time}, -1), index);
    return {{milliseconds_.begin(), milliseconds_.end()}, {seconds_.begin(), seconds_.end()}};
  }

private:
  void compare(const Dimensions &a, const Dimensions &b, std::size_t witness) {
    for (const Dimension &ratio : product(a, b, -1))
      for (const double sign : {1, -1}) {
        if (ratio == Dimension{}.times(model_time.times(millisecond, -1), sign))
          milliseconds_.insert(witness);
        if (ratio == Dimension{}.times(model_time.times(second, -1), sign))
          seconds_.insert(witness);
      }
  }

  /// A loop or too long a chain gives nothing here, and is refused by the analysis.
  const Dimensions &symbol(std::size_t index, std::size_t depth) {
    constexpr std::size_t deepest = 1000;
    if (is_entered_[index] || depth > deepest)
      return of_symbol_[index];
    is_entered_[index] = true;
    const Symbol &known = model_.symbols[index];
    const std::optional<Dimension> stated = UnitParser::parse(known.unit);
    const bool is_given = known.rate || !known.value || model_.graph[*known.value].op == Op::number;
    Dimensions found;
    if (index == model_.time)
      found = {model_time};
    else if (stated && *stated != Dimension{})
      found = {*stated};
    else if (!stated && !known.unit.empty())
      found = {};
    else if (known.rate || !known.value)
      found = {Dimension{}};
    else
      found = expression(*known.value, index, depth + 1);
    if (const std::optional<Dimension> remarked = UnitParser::parse(known.remark))
      found = is_given && known.unit.empty() ? Dimensions{*remarked} : united(found, {*remarked});
    return of_symbol_[index] = found;
  }

  Dimensions expression(Node root, std::size_t owner, std::size_t depth) {
    const auto is_known = [&](Node node) { return of_node_.contains(node); };
    for (const Node node : model_.graph.reach({root}, is_known))
      if (!is_known(node))
        of_node_[node] = operation(model_.graph[node], owner, depth);
    return of_node_[root];
  }

  Dimensions operation(const Operation &operation, std::size_t owner, std::size_t depth) {
    const auto operand = [&](int k) -> const Dimensions & {
      return of_node_.at(operation.operands[k]);
    };
    switch (operation.op) {
    case Op::number:
      return may_be_conversion(operation.value) ? Dimensions{} : Dimensions{Dimension{}};
    case Op::symbol:
      return symbol(operation.index(), depth);
    case Op::negate:
    case Op::abs:
    case Op::floor:
      return operand(0);
    case Op::sqrt:
      return product({Dimension{}}, operand(0), 0.5);
    case Op::multiply:
    case Op::divide:
      return product(operand(0), operand(1), operation.op == Op::multiply ? 1 : -1);
    case Op::select:
      return united(operand(1), operand(2));
    case Op::add:
    case Op::subtract:
      compare(operand(0), operand(1), owner);
      return united(operand(0), operand(1));
    case Op::less:
    case Op::less_equal:
    case Op::equal:
      compare(operand(0), operand(1), owner);
      return {Dimension{}};
    case Op::exp:
      compare(operand(0), {Dimension{}}, owner);
      return {Dimension{}};
    default:
      return {Dimension{}};
    }
  }

  const Description &model_;
  std::vector<Dimensions> of_symbol_;
  std::vector<bool> is_entered_;
  std::map<Node, Dimensions> of_node_;
  std::set<std::size_t> milliseconds_, seconds_;
};

} // namespace

double millivolts_in(std::string_view unit) {
  return thousandths(unit, volt);
}

double milliseconds_in(std::string_view unit) {
  return thousandths(unit, second);
}

TimeEvidence weigh_time_units(const Description &model) {
  return Inference(model).run();
}

} // namespace emi::membrane
