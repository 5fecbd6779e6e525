// The time-stepping formulas, written as expressions so that they compile with the model's own.
// Gates take the exponential step of Rush and Larsen, and the other states a Rosenbrock step, whose
// sparse linear system is factorised here symbolically, with Markowitz's choice of pivots.

#include "algebra.h"
#include "kernels/program.h"

#include <algorithm>
#include <map>
#include <numbers>
#include <set>

namespace emi::membrane {

namespace {

using Terms = std::vector<Term>;

/// Added to a rate that is divided by, in case a parameter makes it zero.
constexpr double tiny_rate = 1e-30;

/// The LU factors of a sparse matrix of expressions. The pivots are the diagonal, in the order of
/// least fill, so that uncoupled blocks stay apart and a buffer costs one division.
class SparseFactors {
public:
  using Row = std::map<std::size_t, Term>;

  explicit SparseFactors(std::vector<Row> rows) {
    std::set<std::size_t> left;
    for (std::size_t k = 0; k < rows.size(); ++k)
      left.insert(k);
    while (!left.empty()) {
      std::vector<std::size_t> column_size(rows.size());
      for (const std::size_t row : left)
        for (const auto &entry : rows[row])
          ++column_size[entry.first];
      const std::size_t pivot = *std::ranges::min_element(
          left, {}, [&](std::size_t k) { return (rows[k].size() - 1) * (column_size[k] - 1); });
      left.erase(pivot);
      eliminate(rows, pivot, left);
    }
  }

  Terms solve(Terms x) const {
    for (const Step &step : steps_)
      for (const auto &[row, factor] : step.lower)
        x[row] = x[row] - factor * x[step.pivot];
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
      Term &unknown = x[step->pivot];
      for (const auto &[column, entry] : step->upper)
        unknown = unknown - entry * x[column];
      unknown = unknown * step->inverse;
    }
    return x;
  }

private:
  struct Step {
    std::size_t pivot;
    Term inverse;
    Row lower, upper;
  };

  void eliminate(std::vector<Row> &rows, std::size_t pivot, const std::set<std::size_t> &left) {
    Step step{pivot, 1 / rows[pivot].at(pivot), {}, rows[pivot]};
    step.upper.erase(pivot);
    for (const std::size_t row : left) {
      const auto below = rows[row].extract(pivot);
      if (!below)
        continue;
      const Term factor = step.lower[row] = below.mapped() * step.inverse;
      for (const auto &[column, entry] : step.upper) {
        Term &target = rows[row].try_emplace(column, factor.constant(0)).first->second;
        target = target - factor * entry;
      }
    }
    steps_.push_back(std::move(step));
  }

  std::vector<Step> steps_;
};

class Schemes {
public:
  Schemes(const Equations &equations, Graph &graph) : equations_(equations), graph_(graph) {}

  Nodes current() const {
    return {equations_.current, slopes({equations_.current}, input::potential)[0]};
  }

  Nodes first_order(bool is_exponential) const {
    const auto advanced = [&](Term y, Term rate) {
      const Term diagonal = is_exponential ? term(slopes({rate.node}, y.node)[0]) : y.constant(0);
      if (diagonal.is(0))
        return (y + step_ * rate).node;
      const Term safe = diagonal + tiny_rate;
      return (y + rate * (1 / safe) * apply(Op::expm1, step_ * safe)).node;
    };
    Nodes results;
    for (std::size_t k = 0; k < count(); ++k)
      results.push_back(advanced(state(k), rate(k)));
    const Term inward = term(input::stimulus) - term(equations_.current);
    const Term own_rate = inward * term(input::elastance);
    // One of the two is zero: the potential is either the kernel's or the caller's to move.
    const Term whole_rate = own_rate + term(input::potential_rate);
    results = graph_.substitute(results, {{input::potential_rate, whole_rate.node}});
    results.push_back(advanced(term(input::potential), own_rate));
    return results;
  }

  Nodes second_order() const {
    Nodes results(count());
    Term changes = step_.constant(0);
    std::vector<std::size_t> coupled;
    std::unordered_map<Node, Node> gates_at_mid_step;
    for (std::size_t k = 0; k < count(); ++k) {
      results[k] = state(k).node;
      if (is_gate(k)) {
        const Term change = gate_change(k);
        results[k] = (state(k) + change).node;
        gates_at_mid_step[state(k).node] = (state(k) + 0.5 * change).node;
        // A gate's own step is all but exact, but the other states see only its mean.
        const Term relative = change * apply(Op::rough_inverse, apply(Op::abs, state(k)) + 1);
        changes = changes + relative * relative;
      } else if (!rate(k).is(0)) {
        coupled.push_back(k);
      }
    }
    Nodes solved;
    for (const Term &change : linearly_implicit_changes(coupled))
      solved.push_back(change.node);
    solved = graph_.substitute(solved, gates_at_mid_step);
    for (std::size_t i = 0; i < coupled.size(); ++i) {
      const std::size_t k = coupled[i];
      const Term small = term(graph_.leaf(Op::parameter, equations_.parameters.size() + k));
      const Term size = apply(Op::abs, state(k)) + small;
      const Term relative = term(solved[i]) * apply(Op::rough_inverse, size);
      results[k] = (state(k) + term(solved[i])).node;
      changes = changes + relative * relative;
    }
    results.push_back((changes + switching(results)).node);
    return results;
  }

private:
  std::size_t count() const { return equations_.rates.size(); }
  Term term(Node node) const { return {&graph_, node}; }
  Term state(std::size_t k) const { return term(graph_.leaf(Op::state, k)); }
  Term rate(std::size_t k) const { return term(equations_.rates[k]); }
  Term derivative(Term of, Term by) const {
    return term(derivatives(graph_, {of.node}, by.node)[0]);
  }
  /// Derivatives that are finite wherever the formulas are, at the initial states and at any v.
  Nodes slopes(const Nodes &formulas, Node by) const {
    std::vector<LeafValues> probes;
    for (const double v : {equations_.states[0].value, -150.3, 100.3})
      probes.emplace_back([this, v](const Operation &leaf) {
        return leaf.op == Op::parameter           ? equations_.parameters[leaf.index()].value
               : leaf.op == Op::state             ? equations_.states[leaf.index() + 1].value
               : leaf.index() == input::potential ? v
                                                  : 1;
      });
    return tame_derivatives(graph_, formulas, derivatives(graph_, formulas, by), probes);
  }
  Term with(Term expression, Node from, Node to) const {
    return term(graph_.substitute({expression.node}, {{from, to}})[0]);
  }

  /// A condition on the states that turns within the step counts as a relative change of 5 per ms,
  /// so that the switch is located, and a narrow window between two is not stepped over.
  Term switching(const Nodes &new_states) const {
    std::unordered_map<Node, Node> advanced;
    for (std::size_t k = 0; k < count(); ++k)
      advanced[state(k).node] = new_states[k];
    Nodes before;
    for (const Node node : graph_.reach(equations_.rates))
      if ((graph_[node].op == Op::less || graph_[node].op == Op::less_equal) &&
          (graph_.uses(node) & uses::state) != 0)
        before.push_back(node);
    const Nodes after = graph_.substitute(before, advanced);
    Term turned = step_.constant(0);
    for (std::size_t k = 0; k < before.size(); ++k)
      turned = turned + apply(Op::abs, term(after[k]) - term(before[k]));
    return turned * (25 * step_ * step_);
  }

  /// A gate obeys dy/dt = a(v) - b(v) y.
  bool is_gate(std::size_t k) const {
    const Node own = state(k).node;
    const auto is_other = [&](Node n) { return graph_[n].op == Op::state && n != own; };
    return (graph_.uses(rate(k).node) & (uses::time | uses::potential_rate)) == 0 &&
           std::ranges::none_of(graph_.reach({rate(k).node}), is_other) &&
           is_linear(graph_, rate(k).node, own);
  }

  /// Rush and Larsen's step at the middle potential. Alone, that would leave a fast gate half a
  /// step behind, so it also follows the drift of its steady state: the exact weight for a linear
  /// drift is 1 + exp(-z) - 2 (1 - exp(-z))/z, and the one here has the same limits.
  Term gate_change(std::size_t k) const {
    const Term y = state(k);
    const Term speed = tiny_rate - derivative(rate(k), y);
    const Term steady = with(rate(k), y.node, graph_.number(0)) / speed;
    const Term drift = with(steady, input::potential, input::end_potential) - steady;
    // Beyond this the gate is instantaneous, and the square of z could overflow.
    const Term z = step_ * select(1e100 < speed, speed.constant(1e100), speed);
    const Term relaxed = (y - steady) * apply(Op::expm1, -z);
    if ((graph_.uses(steady.node) & uses::potential) == 0)
      return relaxed;
    const Term square = z * z;
    return relaxed + drift * (square / (square + (2 * z + 6)));
  }

  /// h phi(hJ) f with the exact Jacobian J, where phi(z) = (exp(z) - 1)/z is replaced by the
  /// L-stable rational function of second order with a double pole. Like any Rosenbrock step, it
  /// conserves what the equations conserve, such as calcium between its buffers.
  Terms linearly_implicit_changes(const std::vector<std::size_t> &coupled) const {
    constexpr double gamma = 1 - 1 / std::numbers::sqrt2;
    const Term shift = (1 / gamma) / step_;
    Nodes rates;
    Terms right_side;
    for (const std::size_t k : coupled) {
      rates.push_back(rate(k).node);
      right_side.push_back(rate(k));
    }
    std::vector<SparseFactors::Row> matrix(coupled.size());
    for (std::size_t column = 0; column < coupled.size(); ++column) {
      const Nodes entries = slopes(rates, state(coupled[column]).node);
      for (std::size_t row = 0; row < coupled.size(); ++row)
        if (row == column)
          matrix[row][column] = shift - term(entries[row]);
        else if (!graph_.is(entries[row], 0))
          matrix[row][column] = -term(entries[row]);
    }
    const SparseFactors factors(std::move(matrix));
    Terms changes = factors.solve(right_side);
    const Terms second = factors.solve(changes);
    for (std::size_t i = 0; i < changes.size(); ++i)
      changes[i] = changes[i] + (shift * ((1 - gamma) / gamma)) * second[i];
    return changes;
  }

  const Equations &equations_;
  Graph &graph_;
  const Term step_{&graph_, input::step};
};

} // namespace

Nodes build_task(const Equations &equations, Task task, Graph &graph) {
  const Schemes schemes(equations, graph);
  if (task == Task::current)
    return schemes.current();
  if (task == Task::second_order)
    return schemes.second_order();
  return schemes.first_order(task == Task::grl1);
}

} // namespace emi::membrane
