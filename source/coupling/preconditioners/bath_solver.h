#pragma once

#include "system.h"

namespace emi {

/// The sum of a bath vector over a pocket, with or without weights.
template <typename T>
double pocket_sum(const Bath::Pocket &pocket, const T *x, bool by_volume = false) {
  return sum_chunks(pocket.unknowns.size(), [&](std::size_t begin, std::size_t end) {
    double sum = 0;
    for (std::size_t k = begin; k < end; ++k)
      sum += x[pocket.unknowns[k]] * (by_volume ? pocket.volume[k] : 1.0);
    return sum;
  });
}

template <typename T>
void add_to_pocket(const Bath::Pocket &pocket, double constant, T *x) {
  for_chunks(pocket.unknowns.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k)
      x[pocket.unknowns[k]] += static_cast<T>(constant);
  });
}

/// As centre_pockets(), where a pocket may lie on several ranks. Ghosts move with their owners.
template <typename T>
void centre_shared_pockets(const Bath &bath, const Distribution &shared, T *x) {
  std::vector<double> totals; // Of each pocket: the sum over its own unknowns, and their count.
  for (const Bath::Pocket &pocket : bath.pockets) {
    const std::span own(pocket.unknowns.begin(),
                        std::ranges::lower_bound(pocket.unknowns, shared.own_bath_unknowns));
    totals.push_back(sum_chunks(own.size(), [&](std::size_t begin, std::size_t end) {
      double sum = 0;
      for (std::size_t k = begin; k < end; ++k)
        sum += x[own[k]];
      return sum;
    }));
    totals.push_back(static_cast<double>(own.size()));
  }
  shared.ranks.reduce(totals, Communicator::Operation::sum);
  for (std::size_t k = 0; k < bath.pockets.size(); ++k)
    add_to_pocket(bath.pockets[k], -totals[2 * k] / totals[2 * k + 1], x);
}

/// Removes each pocket's mean, which the bath's Neumann problem neither accepts nor determines.
template <typename T>
void centre_pockets(const Tissue &tissue, T *x) {
  const Bath &bath = *tissue.bath;
  if (tissue.distribution && !bath.pockets.empty())
    return centre_shared_pockets(bath, *tissue.distribution, x);
  for_tasks(bath.pockets.size(), [&](std::size_t k) {
    const Bath::Pocket &pocket = bath.pockets[k];
    add_to_pocket(pocket, -pocket_sum(pocket, x) / static_cast<double>(pocket.unknowns.size()), x);
  });
}

/// An approximate pseudo-inverse of the bath's stiffness, for a residual with centred pockets.
class BathCycle : public Preconditioner {
public:
  explicit BathCycle(const System &system)
      : system_(system), cycle_(system.tissue.bath->make_preconditioner()) {}

  void apply(std::span<const float> r, std::span<float> z) override {
    ++system_.statistics.bath_iterations;
    cycle_->apply(r, z);
    centre_pockets(system_.tissue, z.data());
  }

private:
  const System &system_;
  std::unique_ptr<Preconditioner> cycle_;
};

} // namespace emi
