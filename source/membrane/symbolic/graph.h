#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

namespace emi::membrane {

// Each operation is the function of that name in simd.h. A comparison gives 1 or 0.
// clang-format off
#define EMI_UNARY_OPERATIONS(X)                                                                    \
  X(negate) X(abs) X(rough_inverse) X(sqrt) X(floor) X(sin) X(cos) X(asin) X(acos) X(atan)         \
  X(exp) X(expm1) X(log) X(power_sign)
// clang-format on
#define EMI_BINARY_OPERATIONS(X)                                                                   \
  X(add) X(subtract) X(multiply) X(divide) X(less) X(less_equal) X(equal)

enum class Op : std::uint8_t {
  number,
  symbol, ///< A name in a model's text, before analysis.
  rate,   ///< The derivative of a symbol, likewise.
  parameter,
  state,
  input,
#define EMI_ENUMERATE(name) name,
  EMI_UNARY_OPERATIONS(EMI_ENUMERATE) EMI_BINARY_OPERATIONS(EMI_ENUMERATE)
#undef EMI_ENUMERATE
      select
};

constexpr unsigned arity(Op op) {
  return op <= Op::input ? 0 : op < Op::add ? 1 : op < Op::select ? 2 : 3;
}

/// A node's number. Operands come before their users.
using Node = std::uint32_t;
using Nodes = std::vector<Node>;

/// What a kernel is told on each call. These are the first nodes of every graph.
namespace input {
enum : Node { potential, end_potential, potential_rate, time, step, stimulus, elastance, count };
}

/// Bits that say what a node's value changes with. An input's bit is 1 << its number.
namespace uses {
enum : unsigned {
  potential = 1U << input::potential,
  potential_rate = 1U << input::potential_rate,
  time = 1U << input::time,
  parameter = 1U << input::count,
  state = parameter << 1,
  symbol = state << 1
};
}

struct Operation {
  Op op = Op::number;
  Node operands[3] = {};
  double value = 0; ///< A number, or the index of a symbol, parameter, state or input.

  std::span<const Node> arguments() const { return {operands, arity(op)}; }
  std::size_t index() const { return static_cast<std::size_t>(value); }
  bool operator==(const Operation &other) const;
};

/// Expressions as a directed acyclic graph in which equal subexpressions are one node. Numbers are
/// folded, and trivial operations dropped, as nodes are made.
class Graph {
public:
  Graph();

  std::size_t size() const { return operations_.size(); }
  const Operation &operator[](Node node) const { return operations_[node]; }
  unsigned uses(Node node) const { return uses_[node]; }
  bool is_constant(Node node) const { return (uses_[node] & ~uses::parameter) == 0; }
  bool is(Node node, double value) const;

  Node number(double value) { return intern({Op::number, {}, value}); }
  Node leaf(Op op, std::size_t index) { return intern({op, {}, static_cast<double>(index)}); }
  Node make(Op op, Node a, Node b = 0, Node c = 0);
  Node make(const Operation &operation);

  /// All that `roots` are made of, in order. The search does not enter nodes where `stop` holds.
  Nodes reach(const Nodes &roots, const std::function<bool(Node)> &stop = {}) const;

  /// Copies expressions of `from`, which may be this graph, with some nodes replaced.
  using Replacement = std::function<std::optional<Node>(Node)>;
  Nodes copy(const Graph &from, const Nodes &roots, const Replacement &replace = {});
  Nodes substitute(const Nodes &roots, const std::unordered_map<Node, Node> &replacements);

private:
  struct Hash {
    std::size_t operator()(const Operation &operation) const;
  };

  Node intern(const Operation &operation);
  std::optional<Node> simplified(Op op, Node a, Node b, Node c);

  std::vector<Operation> operations_;
  std::vector<unsigned> uses_;
  std::unordered_map<Operation, Node, Hash> known_;
};

/// A node with its graph, so that formulas read as formulas.
struct Term {
  Graph *graph = nullptr;
  Node node = 0;

  Term constant(double value) const { return {graph, graph->number(value)}; }
  bool is(double value) const { return graph->is(node, value); }
};

inline Term apply(Op op, Term a) {
  return {a.graph, a.graph->make(op, a.node)};
}
inline Term apply(Op op, Term a, Term b) {
  return {a.graph, a.graph->make(op, a.node, b.node)};
}
inline Term select(Term condition, Term a, Term b) {
  return {a.graph, a.graph->make(Op::select, condition.node, a.node, b.node)};
}
inline Term operator-(Term a) {
  return apply(Op::negate, a);
}

#define EMI_TERM_OPERATOR(sign, op)                                                                \
  inline Term operator sign(Term a, Term b) {                                                      \
    return apply(op, a, b);                                                                        \
  }                                                                                                \
  inline Term operator sign(Term a, double b) {                                                    \
    return apply(op, a, a.constant(b));                                                            \
  }                                                                                                \
  inline Term operator sign(double a, Term b) {                                                    \
    return apply(op, b.constant(a), b);                                                            \
  }
EMI_TERM_OPERATOR(+, Op::add)
EMI_TERM_OPERATOR(-, Op::subtract)
EMI_TERM_OPERATOR(*, Op::multiply)
EMI_TERM_OPERATOR(/, Op::divide)
EMI_TERM_OPERATOR(<, Op::less)
EMI_TERM_OPERATOR(<=, Op::less_equal)
#undef EMI_TERM_OPERATOR

} // namespace emi::membrane
