#include "single_kinetics.h"

#include "symbolic/algebra.h"

namespace emi::membrane {

namespace {

/// A 0/0 in v alone is tabulated in double precision. One that moves with the states is not, and
/// loses its digits where no trial would look.
bool has_moving_singularity(const Equations &equations) {
  Nodes roots = equations.rates;
  roots.push_back(equations.current);
  const Graph &graph = equations.graph;
  return std::ranges::any_of(graph.reach(roots), [&](Node node) {
    return is_singularity_guard(graph, node) && (graph.uses(node) & uses::state) != 0;
  });
}

} // namespace

std::shared_ptr<const SingleKinetics> SingleKinetics::make(const Kinetics &full, Log &log) {
  if (!full.advance().is_compiled() || !full.current().is_compiled() ||
      has_moving_singularity(full.model().equations()))
    return nullptr;
  const std::shared_ptr<const Kernel> kernels[] = {full.advance().kernel(),
                                                   full.current().kernel()};
  const std::vector<Code> code = obtain_code(kernels, Precision::single, full.model().name(), log);
  if (code[0].single == nullptr || code[1].single == nullptr)
    return nullptr;
  auto single = std::make_shared<const SingleKinetics>(full, code[0], code[1]);
  return single->agrees_with_full_precision() ? single : nullptr;
}

SingleKinetics::SingleKinetics(const Kinetics &full, const Code &advance, const Code &current)
    : full_(full), advance_(full.advance(), advance), current_(full.current(), current) {}

std::unique_ptr<SingleStepper> SingleKinetics::stepper() const {
  return std::make_unique<SingleStepper>(advance_, current_, full_.width(), full_.control());
}

/// Takes one substep in both precisions from each point of an action potential. That finds the
/// equations that subtract nearly equal numbers, or leave the range of a float on their way.
bool SingleKinetics::agrees_with_full_precision() const {
  constexpr double step = 0.05;
  const std::size_t width = full_.width();
  const StepControl one_substep{true, step, 1e6};
  BlockStepper full(full_.advance(), full_.current(), width, one_substep);
  SingleStepper single(advance_, current_, width, one_substep);
  std::vector<Vec> next(width);
  std::vector<Floats> changes(width);
  int balance = 0; // Of the points that single precision took, over those that it refused.
  bool agrees = true;
  full_.clamp_to_action_potential([&](const Vec *states, double potential) {
    const Floats v = static_cast<float>(potential) - Floats{};
    const Vec full_v = simd::splat(v[0]);
    for (std::size_t k = 0; k < width; ++k)
      single.origin()[k] = narrow(states[k], states[k]);
    single.start(changes.data(), {states, states, changes.data()});
    const std::optional<SingleCurrent> own = single.current(v);
    const bool is_taken = own && single.follow(step, v, v, 0);
    balance += is_taken ? 1 : -1;
    if (!is_taken)
      return;
    const Current current = full.current(states, 0, full_v);
    agrees &= std::abs(own->value[0] - current.value[0]) <=
              2e-5 * (std::abs(current.value[0]) + 5 * std::abs(current.slope[0]) + 2);
    full.follow(states, next.data(), 0, step, full_v, full_v);
    for (std::size_t k = 0; k < width; ++k) {
      const double change = next[k][0] - states[k][0];
      agrees &=
          std::abs(changes[k][0] - change) <= 1e-4 * std::abs(change) + 1e-6 * full_.peaks()[k];
    }
  });
  return agrees && balance > 0;
}

} // namespace emi::membrane
