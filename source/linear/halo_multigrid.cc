#include <emi/linear/halo_multigrid.h>

#include <emi/linear/shared_multigrid.h>

#include <cassert>
#include <numeric>

namespace emi {
namespace {

/// Completes a cycle that gives this rank's own unknowns.
class WithGhosts final : public Preconditioner {
public:
  WithGhosts(std::unique_ptr<Preconditioner> cycle, Halo halo)
      : cycle_(std::move(cycle)), halo_(std::move(halo)) {}

  void apply(std::span<const float> r, std::span<float> z) override {
    cycle_->apply(r, z);
    halo_.update_ghosts(z.data());
  }

private:
  std::unique_ptr<Preconditioner> cycle_;
  Halo halo_;
};

} // namespace

std::unique_ptr<Preconditioner> make_halo_multigrid(const Communicator &ranks, SparseMatrix rows,
                                                    Halo halo, const CycleOfRows &make_cycle) {
  assert(rows.rows() <= rows.columns && make_cycle);
  const std::vector<std::size_t> first = ranks.offsets(rows.rows());
  {
    std::vector<double> whole(rows.columns);
    std::iota(whole.begin(), whole.end(), static_cast<double>(first[ranks.rank()]));
    halo.update_ghosts(whole.data());
    renumber_columns(rows, first.back(),
                     [&](Index column) { return static_cast<Index>(whole[column]); });
  }
  return std::make_unique<WithGhosts>(make_cycle(std::move(rows)), std::move(halo));
}

} // namespace emi
