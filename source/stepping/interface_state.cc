#include "interface_state.h"

#include <emi/base/largest.h>

#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <cmath>

namespace emi {
namespace {

/// No membrane holds this many mV, and a little past it single precision overflows.
constexpr double absurd_potential = 1e9;

} // namespace

InterfaceState::InterfaceState(const Tissue &tissue)
    : capacitance(tissue.interface.size()),
      disc_conductance(tissue.interface.size() - tissue.interface.membrane_points),
      jump(capacitance.size()), trial(capacitance.size()), weight(capacitance.size()),
      drive(capacitance.size()), tissue_(tissue),
      membrane_points_(tissue.interface.membrane_points), slope_(capacitance.size()),
      curvature_(capacitance.size()), ionic_conductance_(membrane_points_) {}

std::vector<double> InterfaceState::start() {
  const Interface &interface = tissue_.interface;
  // Sums are taken from the first value, so that like cells come out exactly alike.
  const Communicator &ranks = ranks_of(tissue_);
  const double origin = ranks.max(membrane_points_ > 0 ? jump[0] : -absurd_potential);
  std::vector<double> mean(tissue_.cells.size()), area(mean.size());
  double whole_sum = 0, whole_area = 0;
  for (std::size_t p = 0; p < membrane_points_; ++p) {
    mean[interface.cell[p]] += interface.area[p] * (jump[p] - origin);
    area[interface.cell[p]] += interface.area[p];
    whole_sum += interface.area[p] * (jump[p] - origin);
    whole_area += interface.area[p];
  }
  ranks.reduce(mean, Communicator::Operation::sum);
  ranks.reduce(area, Communicator::Operation::sum);
  whole_sum = ranks.sum(whole_sum);
  whole_area = ranks.sum(whole_area);
  // A cell that others enclose has no v of its own.
  for (std::size_t k = 0; k < mean.size(); ++k)
    mean[k] = origin + (area[k] > 0 ? mean[k] / area[k] : whole_sum / whole_area);
  for (std::size_t p = membrane_points_; p < jump.size(); ++p)
    jump[p] = mean[interface.cell[p]] - mean[interface.neighbour[p - membrane_points_]];
  return mean;
}

void InterfaceState::advance_split(const Step &step, const Protocol &protocol,
                                   Membranes &membranes) {
  for_chunks(membrane_points_, [&](std::size_t begin, std::size_t end) {
    std::copy(jump.data() + begin, jump.data() + end, trial.data() + begin);
  });
  membranes.step_isolated(step.begin, step.length, membrane(trial), protocol.density,
                          membrane(capacitance));
}

void InterfaceState::advance_unsplit(const Step &step, const Protocol &protocol,
                                     Membranes &membranes) {
  const double reach = step.edge == Edge::hard ? 0 : step.length;
  const double bend = step.before_previous > 0 ? step.length * (step.length + step.previous) : 0;
  for_chunks(membrane_points_, [&](std::size_t begin, std::size_t end) {
    for (std::size_t p = begin; p < end; ++p)
      trial[p] = jump[p] + reach * slope_[p] + bend * curvature_[p];
    if (step.edge == Edge::soft)
      for (std::size_t p = begin; p < end; ++p)
        if (std::abs(slope_[p]) > steepest_own_slope)
          trial[p] = jump[p];
    if (protocol.clamps_on != 0)
      for (std::size_t p = begin; p < end; ++p)
        if (protocol.conductance[p] >= clamp_conductance)
          trial[p] = protocol.battery[p] / protocol.conductance[p];
  });
  membranes.step_states(step.begin, step.length, membrane(jump), membrane(trial), membrane(drive),
                        ionic_conductance_);
}

void InterfaceState::set_law(const Step &step, const Protocol &protocol, bool split) {
  const double *area = tissue_.interface.area.data();
  const double rate = step.rate, memory = step.memory, bend = step.curvature_memory;
  const auto chunk = [&](std::size_t begin, std::size_t end) {
    const std::size_t middle = std::clamp(membrane_points_, begin, end);
    if (split)
      for (std::size_t p = begin; p < middle; ++p) {
        weight[p] = area[p] * rate * capacitance[p];
        drive[p] = weight[p] * trial[p];
      }
    else
#pragma omp simd
      for (std::size_t p = begin; p < middle; ++p) {
        // I_ion is linearised about the extrapolated v. A negative slope stays explicit, so that
        // the matrix stays positive definite.
        const double implicit = ionic_conductance_[p] > 0 ? ionic_conductance_[p] : 0;
        weight[p] = area[p] * (rate * capacitance[p] + implicit);
        drive[p] = area[p] *
                   (capacitance[p] * (rate * jump[p] + memory * slope_[p] + bend * curvature_[p]) -
                    drive[p] + implicit * trial[p] + protocol.density[p]);
      }
    if (!protocol.conductance.empty())
      for (std::size_t p = begin; p < middle; ++p) {
        weight[p] += area[p] * protocol.conductance[p];
        drive[p] += area[p] * protocol.battery[p];
      }
    for (std::size_t p = middle; p < end; ++p) {
      weight[p] = area[p] * (rate * capacitance[p] + disc_conductance[p - membrane_points_]);
      drive[p] =
          area[p] * capacitance[p] * (rate * jump[p] + memory * slope_[p] + bend * curvature_[p]);
    }
    double failed = 0;
    for (std::size_t p = begin; p < middle; ++p)
      failed += std::abs(drive[p]) < absurd_potential * weight[p] ? 0 : 1;
    return failed;
  };
  if (ranks_of(tissue_).any(sum_chunks(jump.size(), chunk) > 0))
    throw MembraneFailure(
        "the membrane model blew up. Shorten Membrane/Step or Time/Step, or leave "
        "them and Membrane/Scheme at auto; and check the model's parameters and "
        "the strength of the stimulus");
}

double InterfaceState::typical_weight(std::size_t point, const Step &step,
                                      const Protocol &protocol) const {
  double conductance = 0;
  if (point >= membrane_points_)
    conductance = disc_conductance[point - membrane_points_];
  else if (protocol.clamps_on != 0 && protocol.conductance[point] >= clamp_conductance)
    conductance = clamp_conductance;
  return tissue_.interface.area[point] * (step.typical_rate * capacitance[point] + conductance);
}

StepOutcome InterfaceState::outcome(const Step &step) const {
  const double per_step = 1 / step.length, per_two = 1 / (step.length + step.previous);
  const auto chunk = [&](std::size_t begin, std::size_t end) {
    Largest third, steepest;
    for (std::size_t p = begin; p < end; ++p) {
      const double slope = (trial[p] - jump[p]) * per_step;
      third.meet(static_cast<float>((slope - slope_[p]) * per_two - curvature_[p]));
      steepest.meet(static_cast<float>(slope));
    }
    return StepOutcome{third.value(), steepest.value()};
  };
  const StepOutcome own = reduce_chunks(membrane_points_, StepOutcome{}, chunk, [](auto a, auto b) {
    return StepOutcome{std::max(a.third_difference, b.third_difference),
                       std::max(a.steepest, b.steepest)};
  });
  double largest[] = {own.third_difference, own.steepest};
  ranks_of(tissue_).reduce(largest, Communicator::Operation::max);
  return {largest[0], largest[1]};
}

void InterfaceState::accept(const Step &step) {
  // Across a hard edge the jump all but jumps, and that says nothing of its slope.
  const double per_step = step.edge == Edge::hard ? 0 : 1 / step.length;
  const double per_two = 1 / (step.length + step.previous);
  for_chunks(jump.size(), [&](std::size_t begin, std::size_t end) {
#pragma omp simd
    for (std::size_t p = begin; p < end; ++p) {
      const double slope = (trial[p] - jump[p]) * per_step;
      curvature_[p] = static_cast<float>((slope - slope_[p]) * per_two);
      slope_[p] = static_cast<float>(slope);
      jump[p] = trial[p];
    }
  });
}

void InterfaceState::transfer(Archive &archive, bool with_history) {
  const Numbering *order = order_of(tissue_, &Distribution::points);
  archive.array("jump", jump, order);
  if (!with_history)
    return;
  archive.array("jump/slope", slope_, order);
  archive.array("jump/curvature", curvature_, order);
}

std::pair<std::size_t, double> InterfaceState::wildest_point() const {
  std::size_t wildest = 0;
  double furthest = 0;
  for (std::size_t p = 0; p < membrane_points_; ++p) {
    const double pull = std::abs(drive[p] / weight[p] - jump[p]);
    if (std::isnan(pull))
      return {p, INFINITY};
    if (pull > furthest) {
      furthest = pull;
      wildest = p;
    }
  }
  return {wildest, furthest};
}

} // namespace emi
