#include "algebra.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace emi::membrane {

namespace {

using Arguments = std::span<const Term>;

Term whole_power(Term base, unsigned exponent) {
  if (exponent == 0)
    return base.constant(1);
  const Term half = whole_power(base, exponent / 2);
  return exponent % 2 == 0 ? half * half : half * half * base;
}

Term exp(Term x) {
  return apply(Op::exp, x);
}
Term log(Term x) {
  return apply(Op::log, x);
}
Term floor(Term x) {
  return apply(Op::floor, x);
}
Term sinh(Term x) {
  return 0.5 * apply(Op::expm1, 2 * x) * exp(-x);
}
Term cosh(Term x) {
  return 0.5 * (exp(x) + exp(-x));
}
Term tanh(Term x) {
  const Term grown = apply(Op::expm1, 2 * x);
  return grown / (grown + 2);
}
Term tan(Term x) {
  return apply(Op::sin, x) / apply(Op::cos, x);
}
Term asinh(Term x) {
  const Term magnitude = log(apply(Op::abs, x) + apply(Op::sqrt, x * x + 1));
  return select(x < 0, -magnitude, magnitude);
}
Term acosh(Term x) {
  return log(x + apply(Op::sqrt, x * x - 1));
}
Term atanh(Term x) {
  return 0.5 * log((1 + x) / (1 - x));
}
Term truncated(Term x) {
  return select(x < 0, -floor(-x), floor(x));
}
Term is_false(Term x) {
  return apply(Op::equal, x, x.constant(0));
}
Term is_true(Term x) {
  return select(x, x.constant(1), x.constant(0));
}
Term both(Term a, Term b) {
  return select(a, is_true(b), a.constant(0));
}
Term either(Term a, Term b) {
  return select(a, a.constant(1), is_true(b));
}
Term only_one(Term a, Term b) {
  return select(a, is_false(b), is_true(b));
}
Term smaller(Term a, Term b) {
  return select(b < a, b, a);
}
Term larger(Term a, Term b) {
  return select(a < b, b, a);
}

template <Term (*combine)(Term, Term)>
Term fold(Arguments x) {
  Term result = x[0];
  for (const Term &next : x.subspan(1))
    result = combine(result, next);
  return result;
}

template <Op op>
Term unary(Arguments x) {
  return apply(op, x[0]);
}

/// Gotran's smooth step: ContinuousConditional(a > b, above, below, width).
Term smooth_conditional(Arguments x) {
  const Operation comparison = (*x[0].graph)[x[0].node];
  if (comparison.op != Op::less && comparison.op != Op::less_equal)
    return select(x[0], x[1], x[2]);
  const Term low{x[0].graph, comparison.operands[0]}, high{x[0].graph, comparison.operands[1]};
  const Term weight = 1 / (1 + exp((low - high) / x[3]));
  return weight * x[1] + (1 - weight) * x[2];
}

constexpr Function table[] = {
    {"exp", 1, unary<Op::exp>},
    {"expm1", 1, unary<Op::expm1>},
    {"log", 1, unary<Op::log>},
    {"ln", 1, unary<Op::log>},
    {"log10", 1, [](Arguments x) { return log(x[0]) / std::numbers::ln10; }},
    {"sqrt", 1, unary<Op::sqrt>},
    {"pow", 2, fold<power>},
    {"abs", 1, unary<Op::abs>},
    {"sign", 1, [](Arguments x) { return (0 < x[0]) - (x[0] < 0); }},
    {"floor", 1, unary<Op::floor>},
    {"ceil", 1, [](Arguments x) { return -floor(-x[0]); }},
    {"mod", 2, [](Arguments x) { return x[0] - x[1] * floor(x[0] / x[1]); }},
    {"rem", 2, [](Arguments x) { return x[0] - x[1] * truncated(x[0] / x[1]); }},
    {"quotient", 2, [](Arguments x) { return truncated(x[0] / x[1]); }},
    {"min", 0, fold<smaller>},
    {"max", 0, fold<larger>},
    {"sin", 1, unary<Op::sin>},
    {"cos", 1, unary<Op::cos>},
    {"tan", 1, [](Arguments x) { return tan(x[0]); }},
    {"sec", 1, [](Arguments x) { return 1 / apply(Op::cos, x[0]); }},
    {"csc", 1, [](Arguments x) { return 1 / apply(Op::sin, x[0]); }},
    {"cot", 1, [](Arguments x) { return 1 / tan(x[0]); }},
    {"sinh", 1, [](Arguments x) { return sinh(x[0]); }},
    {"cosh", 1, [](Arguments x) { return cosh(x[0]); }},
    {"tanh", 1, [](Arguments x) { return tanh(x[0]); }},
    {"sech", 1, [](Arguments x) { return 1 / cosh(x[0]); }},
    {"csch", 1, [](Arguments x) { return 1 / sinh(x[0]); }},
    {"coth", 1, [](Arguments x) { return 1 / tanh(x[0]); }},
    {"asin", 1, unary<Op::asin>},
    {"acos", 1, unary<Op::acos>},
    {"atan", 1, unary<Op::atan>},
    {"asec", 1, [](Arguments x) { return apply(Op::acos, 1 / x[0]); }},
    {"acsc", 1, [](Arguments x) { return apply(Op::asin, 1 / x[0]); }},
    {"acot", 1, [](Arguments x) { return apply(Op::atan, 1 / x[0]); }},
    {"asinh", 1, [](Arguments x) { return asinh(x[0]); }},
    {"acosh", 1, [](Arguments x) { return acosh(x[0]); }},
    {"atanh", 1, [](Arguments x) { return atanh(x[0]); }},
    {"asech", 1, [](Arguments x) { return acosh(1 / x[0]); }},
    {"acsch", 1, [](Arguments x) { return asinh(1 / x[0]); }},
    {"acoth", 1, [](Arguments x) { return atanh(1 / x[0]); }},
    {"lt", 2, [](Arguments x) { return x[0] < x[1]; }},
    {"le", 2, [](Arguments x) { return x[0] <= x[1]; }},
    {"gt", 2, [](Arguments x) { return x[1] < x[0]; }},
    {"ge", 2, [](Arguments x) { return x[1] <= x[0]; }},
    {"eq", 2, [](Arguments x) { return apply(Op::equal, x[0], x[1]); }},
    {"ne", 2, [](Arguments x) { return is_false(apply(Op::equal, x[0], x[1])); }},
    {"not", 1, [](Arguments x) { return is_false(x[0]); }},
    {"and", 0, fold<both>},
    {"or", 0, fold<either>},
    {"xor", 0, fold<only_one>},
    {"conditional", 3, [](Arguments x) { return select(x[0], x[1], x[2]); }},
    {"continuousconditional", 4, smooth_conditional},
};

} // namespace

Term power(Term base, Term exponent) {
  const Operation known = (*base.graph)[exponent.node];
  if (known.op == Op::number && std::abs(known.value) <= 64 && std::fmod(known.value, 0.5) == 0) {
    const double size = std::abs(known.value);
    Term result = whole_power(base, static_cast<unsigned>(size));
    if (size != std::floor(size))
      result = result * apply(Op::sqrt, base);
    return known.value < 0 ? 1 / result : result;
  }
  if (known.op == Op::number && known.value != std::floor(known.value))
    return exp(exponent * log(base));
  // The tiny term makes 0^0 one.
  const Term magnitude = exp(exponent * log(apply(Op::abs, base) + 1e-300));
  return magnitude * select(base < 0, apply(Op::power_sign, exponent), base.constant(1));
}

std::span<const Function> functions() {
  return table;
}

const Function *find_function(std::string_view name) {
  const auto *found = std::ranges::find(table, name, &Function::name);
  return found == std::end(table) ? nullptr : found;
}

} // namespace emi::membrane
