#pragma once

#include "decomposition.h"

#include <emi/linear/batch.h>
#include <emi/tissue/medium.h>

#include <atomic>
#include <mutex>

namespace emi::condensed {

/// The fine method's matrix on some elements, with a row for each node.
using StiffnessOf = std::function<SparseMatrix(const TaggedMesh &, const Conductivity &)>;

/// Laplace's equation on one subdomain, with currents given on its surfaces.
class FineProblem {
public:
  FineProblem(const TaggedMesh &mesh, SparseMatrix matrix, std::span<const Index> fixed);

  const SparseMatrix stiffness;
  /// The rows at which the solution is 0: the fixed ones or, if there are none, the first.
  const std::vector<Index> grounded;
  std::vector<Point> offsets; ///< Of each node, from the first.
  std::vector<double> volume; ///< The integral of each node's basis function.

  enum class Precision { single, full };
  /// Replaces currents by potentials, in `columns` vectors that are interleaved.
  void solve(std::span<double> x, std::size_t columns, Precision precision) const;
  std::size_t bytes() const;

private:
  BatchFactor factor_;
};

/// The fine problems of a decomposition. Equal subdomains share one. They are kept while memory
/// allows, and beyond that made again at each request. Several threads may use it at once.
class FineProblems {
public:
  FineProblems(const Decomposition &tissue, const Medium &medium, StiffnessOf stiffness_of);

  std::shared_ptr<const FineProblem> of(Index subdomain) const;
  SparseMatrix stiffness_of(Index subdomain) const;
  const Conductivity &conductivity(Index subdomain) const;
  /// Drops those that it holds, and keeps none from now on.
  void forget();

private:
  struct Entry {
    std::mutex mutex;
    std::shared_ptr<const FineProblem> problem;
  };

  const Decomposition &tissue_;
  Conductivity intracellular_, extracellular_;
  StiffnessOf stiffness_of_;
  mutable std::map<std::string, Entry> entries_;
  mutable std::atomic<std::int64_t> room_;
};

} // namespace emi::condensed
