#pragma once

#include <emi/linear/preconditioner.h>
#include <emi/linear/sparse_matrix.h>
#include <emi/parallel/mpi_handle.h>

#include <memory>

namespace emi {

/// A cycle of Trilinos's, which communicates by itself and has global state. So it is built,
/// applied and freed only as mpi_handle.h describes.
template <typename Cycle>
class LibraryCycle final : public Preconditioner {
public:
  LibraryCycle(const Communicator &ranks, const SparseMatrix &rows) : ranks_(ranks) {
    with_mpi(ranks_, [&](MPI_Comm handle) { cycle_ = std::make_unique<Cycle>(handle, rows); });
  }
  /// Once a host has finalised MPI, freeing the cycle would abort the process.
  ~LibraryCycle() override {
    Cycle *const cycle = cycle_.release();
    int has_ended = 0;
    MPI_Finalized(&has_ended);
    if (has_ended == 0)
      in_turn([=] { delete cycle; });
  }
  LibraryCycle(const LibraryCycle &) = delete;
  LibraryCycle &operator=(const LibraryCycle &) = delete;

  void apply(std::span<const float> r, std::span<float> z) override {
    with_mpi(ranks_, [&](MPI_Comm) { cycle_->apply(r, z); });
  }

private:
  const Communicator &ranks_;
  std::unique_ptr<Cycle> cycle_;
};

} // namespace emi
