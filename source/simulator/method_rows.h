#pragma once

#include <emi/linear/halo_multigrid.h>
#include <emi/simulator/methods.h>

namespace emi {

/// The functions of the methods that need deal.II. A build without it has only nulls.
struct FiniteElementMethods {
  decltype(Method::whole) fitted = nullptr, cut = nullptr;
  decltype(Method::share) fitted_share = nullptr, cut_share = nullptr;
  SparseMatrix (*stiffness)(const TaggedMesh &, const Conductivity &) = nullptr;
  CycleOfRows (*multigrid)(const Communicator &) = nullptr;
  /// Loads their code ahead of the first call, where that is needed. It does not throw.
  void (*preload)() = nullptr;
};
FiniteElementMethods finite_element_methods();

/// The condensed method, on the fine methods that this build has.
Discretised condense(const Communicator &ranks, const Problem &problem);

/// Starts MPI, and returns all of its ranks. A build without deal.II refuses.
const Communicator &start_ranks();
/// Those of a host's communicator, likewise.
std::unique_ptr<Communicator> host_ranks(int fortran_handle);

} // namespace emi
