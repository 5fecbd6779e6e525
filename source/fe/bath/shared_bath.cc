#include "shared_bath.h"

#include "muelu.h"
#include "trilinos_ml.h"

#include <emi/fe/multigrid_on_ranks.h>
#include <emi/linear/batch.h>
#include <emi/tissue/bath_on_ranks.h>

#include <algorithm>
#include <set>

namespace emi {
namespace {

class SharedBath final : public BathOnRanks {
public:
  SharedBath(BathShare share, const Distribution &shared, BathSolverChoice solver)
      : ranks_(shared.ranks), halo_(shared.bath_halo), own_(shared.own_bath_unknowns),
        solver_(solver), matrix_(std::move(share.matrix)), product_(matrix_) {
    size = unknowns = matrix_.rows();
    fixed = std::move(share.fixed);
    fixed_position = std::move(share.fixed_position);
    pockets = std::move(share.pockets);
  }

  void apply(std::span<const double> x, std::span<double> y) const override {
    product_.apply(x.data(), y.data(), 1);
  }
  void apply(std::span<const float> x, std::span<float> y) const override {
    product_.apply(x.data(), y.data(), 1);
  }

  SparseMatrix matrix() const override { return matrix_; }

  CycleOfRows multigrid() const override { return multigrid_on_ranks(ranks_); }

  std::unique_ptr<Preconditioner> make_preconditioner() const override {
    CycleOfRows make_cycle = multigrid();
    if (solver_ == BathSolverChoice::ml)
      make_cycle = [&](const SparseMatrix &rows) { return make_shared_ml(ranks_, rows); };
    if (solver_ == BathSolverChoice::muelu)
      make_cycle = [&](const SparseMatrix &rows) { return make_muelu(ranks_, rows); };
    return make_halo_multigrid(ranks_, definite_rows(), halo_, make_cycle);
  }

private:
  /// This rank's rows of the matrix that Bath::make_preconditioner() names.
  SparseMatrix definite_rows() const {
    SparseMatrix a = decoupled(matrix_, fixed);
    std::vector<double> last_rank;
    for (const Pocket &pocket : pockets)
      last_rank.push_back(!pocket.unknowns.empty() && pocket.unknowns[0] < own_ ? ranks_.rank()
                                                                                : -1);
    ranks_.reduce(last_rank, Communicator::Operation::max);
    for (std::size_t p = 0; p < pockets.size(); ++p)
      if (last_rank[p] == ranks_.rank())
        for (std::size_t row = pockets[p].unknowns[0], k = a.start[row]; k < a.start[row + 1]; ++k)
          a.value[k] *= a.column[k] == row ? 2 : 1;

    a.start.resize(own_ + 1);
    a.column.resize(a.start.back());
    a.value.resize(a.start.back());
    return a;
  }

  const Communicator &ranks_;
  Halo halo_;
  std::size_t own_;
  BathSolverChoice solver_;
  SparseMatrix matrix_; ///< Its ghosts' rows are empty.
  BatchMatrix product_;
};

/// Joins the ranks' connected components where they have an unknown in common.
std::vector<Bath::Pocket> find_pockets(std::vector<Index> component, std::span<const Index> fixed,
                                       std::span<const double> volume, const Distribution &shared) {
  const Communicator &ranks = shared.ranks;
  const std::size_t own = shared.own_bath_unknowns, size = component.size();
  constexpr Index ground = 0; // Stands for the fixed faces, before all components.
  const std::vector<std::size_t> first =
      ranks.offsets(component.empty() ? 0 : std::ranges::max(component) + 1);
  for (Index &number : component)
    number += static_cast<Index>(1 + first[ranks.rank()]);
  std::vector<double> at_owner(component.begin(), component.end());
  shared.bath_halo.update_ghosts(at_owner.data());
  std::set<std::array<Index, 2>> joints;
  for (std::size_t ghost = own; ghost < size; ++ghost)
    joints.insert({component[ghost], static_cast<Index>(at_owner[ghost])});
  for (const Index node : fixed)
    joints.insert({component[node], ground});
  const std::vector<Index> whole = connected_components(
      1 + first.back(),
      from_bytes<Index>(ranks.concatenate(to_bytes(std::vector(joints.begin(), joints.end())))), 2);

  std::vector<Bath::Pocket> pockets(std::ranges::max(whole));
  for (Index node = 0; node < size; ++node)
    if (const Index number = whole[component[node]]; number != ground) {
      pockets[number - 1].unknowns.push_back(node);
      pockets[number - 1].volume.push_back(volume[node]);
    }
  return pockets;
}

} // namespace

CycleOfRows multigrid_on_ranks(const Communicator &ranks) {
  return [&ranks](SparseMatrix rows) {
    return make_multigrid(ranks, ml_hierarchy(ranks, std::move(rows)));
  };
}

BathShare share_of_bath(BathParts parts, const Distribution &shared) {
  std::vector<float> is_fixed(parts.position.size());
  for (const Index unknown : parts.fixed)
    is_fixed[unknown] = 1;
  shared.bath_halo.update_ghosts(is_fixed.data());
  BathShare share{std::move(parts.stiffness.matrix)};
  for (Index unknown = 0; unknown < is_fixed.size(); ++unknown)
    if (is_fixed[unknown] != 0) {
      share.fixed.push_back(unknown);
      share.fixed_position.push_back(parts.position[unknown]);
    }
  share.pockets =
      find_pockets(std::move(parts.component), share.fixed, parts.stiffness.volume, shared);
  return share;
}

std::unique_ptr<Bath> make_shared_bath(BathShare share, const Distribution &shared,
                                       const ElementSettings &settings, Log &log) {
  const BathSolverChoice solver = settings.bath_solver;
  if (solver == BathSolverChoice::factor)
    throw InputError(settings.bath_solver_place,
                     "several MPI ranks cannot share the bath's factor. "
                     "Set it to auto, multigrid, ML or MueLu.");
  if (solver == BathSolverChoice::muelu)
    require_muelu(settings.bath_solver_place);
  const bool is_library = solver == BathSolverChoice::ml || solver == BathSolverChoice::muelu;
  log.info("The bath's preconditioner is " + in_words(solver) +
           (is_library ? "." : ", over the hierarchy of Trilinos ML."));
  return std::make_unique<SharedBath>(std::move(share), shared, solver);
}

} // namespace emi
