#pragma once

#include <emi/base/log.h>
#include <emi/parallel/halo.h>
#include <emi/tissue/tissue.h>

namespace emi {

class Archive;

/// A trace whose weights are positive and sum to one. It reads what sources() returns.
struct Interpolation : Trace {
  std::size_t source_count = 0; ///< Only where ranks share the tissue.
  Halo halo;

  /// The old values, and after them those from other ranks. All ranks must call it.
  template <typename Values>
  auto sources(const Values &old) const {
    std::vector values(old.begin(), old.end());
    values.resize(std::max(values.size(), source_count));
    halo.update_ghosts(values.data());
    return values;
  }
};

/// Interpolates from a tissue to the same cells and bath on another mesh. Each trace has a point
/// for each of the new tissue's unknowns or interface points, and reads the old tissue's.
struct TissueMap {
  Interpolation unknowns, points;
};

struct TissueChange {
  Tissue tissue;
  TissueMap map;
};

/// The mesh of a tissue, which can follow an estimate of its error. Each function takes the tissue
/// of the present mesh, and returns that of the next one if the mesh has changed. All ranks
/// must make the same calls.
class AdaptiveMesh {
public:
  virtual ~AdaptiveMesh() = default;

  /// Estimates each element's error from the potentials, and keeps the largest that it has seen.
  virtual void observe(std::span<const double> potentials) = 0;
  /// The largest of those estimates, in mV.
  virtual double largest_error() const = 0;
  /// Refines and coarsens by one level where the estimates ask for it, and forgets them.
  virtual std::optional<TissueChange> adapt(const Tissue &present, bool may_coarsen, Log &log) = 0;
  /// Saves the mesh, or takes on the stored one.
  virtual std::optional<TissueChange> transfer(Archive &archive, const Tissue &present,
                                               Log &log) = 0;
};

} // namespace emi
