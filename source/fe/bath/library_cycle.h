#pragma once

#include <emi/linear/preconditioner.h>
#include <emi/linear/sparse_matrix.h>
#include <emi/parallel/mpi_handle.h>

#include <optional>

namespace emi {

/// A cycle of Trilinos's, which communicates by itself and has global state. So it is built,
/// applied and freed only as mpi_handle.h describes.
template <typename Cycle>
class LibraryCycle final : public Preconditioner {
public:
  LibraryCycle(const Communicator &ranks, const SparseMatrix &rows) : ranks_(ranks) {
    with_mpi(ranks_, [&](MPI_Comm handle) { cycle_.emplace(handle, rows); });
  }
  ~LibraryCycle() override {
    in_turn([&] { cycle_.reset(); });
  }
  LibraryCycle(const LibraryCycle &) = delete;
  LibraryCycle &operator=(const LibraryCycle &) = delete;

  void apply(std::span<const float> r, std::span<float> z) override {
    with_mpi(ranks_, [&](MPI_Comm) { cycle_->apply(r, z); });
  }

private:
  const Communicator &ranks_;
  std::optional<Cycle> cycle_;
};

} // namespace emi
