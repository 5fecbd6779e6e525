#include "trilinos_ml.h"

#include "library_cycle.h"

#include <emi/base/error.h>

#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>
#include <ml_MultiLevelPreconditioner.h>
#include <ml_utils.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace emi {
namespace {

/// Each of the ranks has the next rows.
Epetra_Map row_map(const SparseMatrix &a, MPI_Comm ranks) {
  if (std::max(a.value.size(), a.columns) >
      static_cast<std::size_t>(std::numeric_limits<int>::max()))
    throw NumericalError("The matrix has more entries than Trilinos ML can index.");
  return {-1, static_cast<int>(a.rows()), 0, Epetra_MpiComm(ranks)};
}

std::unique_ptr<Epetra_CrsMatrix> to_epetra(const SparseMatrix &a, const Epetra_Map &map) {
  std::vector<int> lengths(a.rows()), columns;
  for (std::size_t row = 0; row < a.rows(); ++row)
    lengths[row] = static_cast<int>(a.start[row + 1] - a.start[row]);
  auto matrix = std::make_unique<Epetra_CrsMatrix>(Copy, map, lengths.data(), true);
  for (std::size_t row = 0; row < a.rows(); ++row) {
    columns.assign(a.column.data() + a.start[row], a.column.data() + a.start[row + 1]);
    matrix->InsertGlobalValues(map.GID(static_cast<int>(row)), lengths[row],
                               a.value.data() + a.start[row], columns.data());
  }
  matrix->FillComplete();
  return matrix;
}

/// Keeps aggregates from crossing membranes, and is just under the weakest coupling in a grid of
/// cubes, 1/32.
constexpr double weak_coupling = 0.03;
/// The project's cycle solves a level of this size directly: a further one cost a tenth more
/// iterations on a sheet of cells.
constexpr int most_gathered_rows = 4000;

/// Tuned on the whole matrix of a tissue.
Teuchos::ParameterList ml_settings() {
  Teuchos::ParameterList list;
  ML_Epetra::SetDefaults("SA", list);
  list.set("ML output", 0);
  list.set("max levels", 12);
  list.set("aggregation: type", "Uncoupled");
  list.set("aggregation: threshold", weak_coupling);
  list.set("smoother: type", "Chebyshev");
  list.set("smoother: sweeps", 2);
  list.set("coarse: max size", 1000);
  return list;
}

/// For a hierarchy that the project's cycle runs, which needs none of ML's smoothers.
Teuchos::ParameterList hierarchy_settings(double threshold) {
  Teuchos::ParameterList list = ml_settings();
  list.set("aggregation: threshold", threshold);
  list.set("smoother: type", "Jacobi");
  list.set("coarse: type", "Jacobi");
  list.set("coarse: max size", most_gathered_rows);
  return list;
}

/// For each of this rank's columns of an operator, its number among those of all ranks.
std::vector<double> whole_columns(ML_Operator &matrix, const Epetra_Comm &ranks) {
  int own = matrix.invec_leng, end = 0;
  ranks.ScanSum(&own, &end, 1);
  ML_CommInfoOP *ghosts = matrix.getrow->pre_comm;
  std::vector<double> whole(
      own + (ghosts != nullptr ? ML_CommInfoOP_Compute_TotalRcvLength(ghosts) : 0) + 1);
  std::iota(whole.begin(), whole.end(), end - own);
  if (ghosts != nullptr)
    ML_exchange_bdry(whole.data(), ghosts, own, matrix.comm, ML_OVERWRITE, nullptr);
  return whole;
}

SparseMatrix from_ml(ML_Operator &matrix, const Epetra_Comm &ranks) {
  const std::vector<double> whole = whole_columns(matrix, ranks);
  int total = 0;
  ranks.SumAll(&matrix.invec_leng, &total, 1);
  std::vector<Triplet> entries;
  std::vector<int> columns(64);
  std::vector<double> values(64);
  for (int row = 0; row < matrix.outvec_leng; ++row) {
    int length = 0;
    while (ML_Operator_Getrow(&matrix, 1, &row, static_cast<int>(columns.size()), columns.data(),
                              values.data(), &length) == 0) {
      columns.resize(2 * columns.size());
      values.resize(columns.size());
    }
    for (int k = 0; k < length; ++k)
      entries.push_back(
          {static_cast<Index>(row), static_cast<Index>(whole[columns[k]]), values[k]});
  }
  return from_triplets(matrix.outvec_leng, total, entries);
}

/// ML estimates eigenvalues from a random stream that runs on through the process. Unless it is
/// restarted, a hierarchy depends on those before it, and a resumed run differs in its last digits.
Teuchos::ParameterList start_hierarchy(int rank, const Teuchos::ParameterList &settings) {
  ML_set_random_seed(1'000'003 * (1 + rank % 2000));
  return settings;
}

class MlCycle final : public Preconditioner {
public:
  MlCycle(MPI_Comm ranks, const SparseMatrix &a,
          const Teuchos::ParameterList &settings = ml_settings())
      : map_(row_map(a, ranks)), matrix_(to_epetra(a, map_)),
        cycle_(*matrix_, start_hierarchy(map_.Comm().MyPID(), settings)), r_(map_), z_(map_) {
    if (cycle_.IsPreconditionerComputed() == 0)
      throw NumericalError("Trilinos ML could not build its hierarchy.");
  }

  void apply(std::span<const float> r, std::span<float> z) override {
    std::copy_n(r.begin(), r_.MyLength(), r_.Values());
    cycle_.ApplyInverse(r_, z_);
    std::copy_n(z_.Values(), z_.MyLength(), z.begin());
  }

  /// ML's Pmat or Amat, of the levels after the finest.
  std::vector<SparseMatrix> coarse(ML_Operator *ML::*operators) const {
    const ML &hierarchy = *cycle_.GetML();
    std::vector<SparseMatrix> result;
    for (int level = 1; level < hierarchy.ML_num_actual_levels; ++level)
      result.push_back(from_ml((hierarchy.*operators)[level], map_.Comm()));
    return result;
  }

private:
  Epetra_Map map_;
  std::unique_ptr<Epetra_CrsMatrix> matrix_;
  ML_Epetra::MultiLevelPreconditioner cycle_;
  Epetra_Vector r_, z_;
};

/// Whether the project's smoother damps every error by itself. It covers the eigenvalues from 0.17
/// to 1 of a matrix scaled by its rows' absolute sums, and Gershgorin's discs then hold no others.
bool needs_no_coarse_level(const Communicator &ranks, const SparseMatrix &a) {
  const std::size_t first = ranks.offsets(a.rows())[ranks.rank()];
  bool is_dominant = true;
  for (std::size_t row = 0; row < a.rows() && is_dominant; ++row) {
    double excess = 0;
    for (std::size_t k = a.start[row]; k < a.start[row + 1]; ++k)
      excess += a.column[k] == first + row ? 0.7 * a.value[k] : -std::abs(a.value[k]);
    is_dominant = excess >= 0;
  }
  return !ranks.any(!is_dominant);
}

/// Adds a last level of one unknown that nothing reaches, so that the one before is only smoothed.
void end_with_smoothing(const Communicator &ranks, SharedHierarchy &hierarchy) {
  hierarchy.prolongations.push_back(from_triplets(hierarchy.matrices.back().rows(), 1, {}));
  const std::vector<Triplet> one(ranks.is_first() ? 1 : 0, {0, 0, 1});
  hierarchy.matrices.push_back(from_triplets(one.size(), 1, one));
}

} // namespace

std::unique_ptr<Preconditioner> make_ml(const SparseMatrix &a) {
  return make_shared_ml(one_process(), a);
}

std::vector<SparseMatrix> ml_prolongations(const SparseMatrix &a) {
  std::vector<SparseMatrix> prolongations;
  with_mpi(one_process(),
           [&](MPI_Comm self) { prolongations = MlCycle(self, a).coarse(&ML::Pmat); });
  return prolongations;
}

std::unique_ptr<Preconditioner> make_shared_ml(const Communicator &ranks,
                                               const SparseMatrix &rows) {
  return std::make_unique<LibraryCycle<MlCycle>>(ranks, rows);
}

SharedHierarchy ml_hierarchy(const Communicator &ranks, SparseMatrix rows) {
  SharedHierarchy hierarchy;
  std::vector<SparseMatrix> &matrices = hierarchy.matrices;
  matrices.push_back(std::move(rows));
  // ML stops at a level whose couplings are all weak, however large. No rank is to gather that.
  for (int pass = 0; pass < 3 && matrices.back().columns > most_gathered_rows; ++pass)
    if (needs_no_coarse_level(ranks, matrices.back()))
      end_with_smoothing(ranks, hierarchy);
    else if (pass < 2)
      with_mpi(ranks, [&](MPI_Comm handle) {
        const MlCycle cycle(handle, matrices.back(),
                            hierarchy_settings(pass == 0 ? weak_coupling : 0));
        std::ranges::move(cycle.coarse(&ML::Amat), std::back_inserter(matrices));
        std::ranges::move(cycle.coarse(&ML::Pmat), std::back_inserter(hierarchy.prolongations));
      });
  return hierarchy;
}

} // namespace emi
