#pragma once

#include "system.h"

#include <emi/linear/halo_multigrid.h>

namespace emi {

/// A value for each body that this rank deals with. Any other, and the ground, stays at 0.
struct BodyValues {
  std::span<const Index> entry; ///< Of each body among the values, or no_index.
  std::vector<double> values;

  bool empty() const { return entry.empty(); }
  Index entry_of(std::size_t body) const {
    return body == Contacts::ground ? no_index : entry[body];
  }
  double operator[](std::size_t body) const {
    const Index k = entry_of(body);
    return k == no_index ? 0 : values[k];
  }
  void add(std::size_t body, double value) {
    if (const Index k = entry_of(body); k != no_index)
      values[k] += value;
  }
};

/// Solves the network whose nodes are the bodies, and whose conductances are the links.
class BodySolver {
public:
  virtual ~BodySolver() = default;

  virtual BodyValues zeros() const = 0;
  /// With a conductance for each of Contacts::own_links.
  virtual void prepare(const StepProblem &problem, std::vector<double> conductance) = 0;
  /// Takes this rank's part of the current into each body, and leaves the body's potential. No net
  /// current may enter an island, one of whose bodies is then at 0.
  virtual void solve(BodyValues &x) = 0;
};

/// Every rank factorises the whole network.
std::unique_ptr<BodySolver> make_gathered_bodies(const System &system);
/// Each rank holds its own bodies and their neighbours.
std::unique_ptr<BodySolver> make_shared_bodies(const System &system, CycleOfRows multigrid);

} // namespace emi
