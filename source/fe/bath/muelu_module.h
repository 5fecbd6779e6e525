#pragma once

#include <emi/base/types.h>

#include <mpi.h>

#include <cstddef>

// What the program and its module of MueLu know of each other. The module is apart because MueLu's
// thirty libraries would slow every start. Trilinos 13's headers do not compile as C++20, so this
// keeps to C++17.
namespace emi {

class MueLuHierarchy {
public:
  virtual ~MueLuHierarchy() = default;
  /// One V-cycle from a guess of zero, on this rank's rows.
  virtual void apply(const float *r, float *z) = 0;
  /// Once Kokkos has been finalised, as the process ends, freeing it would abort the process.
  virtual bool may_be_freed() const = 0;
};

/// One rank's compressed rows. The ranks' rows follow each other, and the columns are those of the
/// whole matrix.
struct MueLuRows {
  std::size_t count = 0;
  const std::size_t *start = nullptr;
  const Index *column = nullptr;
  const double *value = nullptr;
};

} // namespace emi

/// The caller owns the result. It throws what MueLu throws.
extern "C" emi::MueLuHierarchy *emi_build_muelu_hierarchy(MPI_Comm ranks, emi::MueLuRows rows);
