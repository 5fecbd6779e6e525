#include "body_solver.h"

#include <emi/linear/direct_solver.h>

#include <numeric>

namespace emi {
namespace {

class GatheredBodies final : public BodySolver {
public:
  explicit GatheredBodies(const System &system)
      : contacts_(system.contacts), ranks_(system.ranks), entry_(contacts_.bodies),
        first_own_link_(ranks_.offsets(contacts_.own_links.size())[ranks_.rank()]) {
    std::iota(entry_.begin(), entry_.end(), Index{0});
    for (const Index k : contacts_.own_links)
      links_.push_back({contacts_.links[k].inner, contacts_.links[k].outer});
    links_ = from_bytes<std::array<Index, 2>>(ranks_.concatenate(to_bytes(links_)));
  }

  BodyValues zeros() const override { return {entry_, std::vector<double>(entry_.size())}; }

  void prepare(const StepProblem &, std::vector<double> own) override {
    std::vector<double> conductance(links_.size());
    std::ranges::copy(own, conductance.begin() + first_own_link_);
    ranks_.reduce(conductance, Communicator::Operation::sum);
    if (conductance == conductance_)
      return;
    conductance_ = std::move(conductance);

    std::vector<Triplet> entries;
    for (std::size_t k = 0; k < links_.size(); ++k) {
      const auto [a, b] = links_[k];
      const double w = conductance_[k];
      entries.push_back({a, a, w});
      if (b != Contacts::ground)
        entries.insert(entries.end(), {{b, b, w}, {a, b, -w}, {b, a, -w}});
    }
    // No net current enters an island, so a leak from one body fixes its constant and carries none.
    const double leak = std::ranges::max(conductance_);
    for (const std::vector<Index> &island : contacts_.islands)
      entries.push_back({island.back(), island.back(), leak});

    const SparseMatrix matrix = from_triplets(contacts_.bodies, contacts_.bodies, entries);
    if (solver_)
      solver_->refactorise(matrix);
    else
      solver_ = std::make_unique<DirectSolver>(matrix, true);
  }

  void solve(BodyValues &x) override {
    ranks_.reduce(x.values, Communicator::Operation::sum);
    solver_->solve(x.values);
  }

private:
  const Contacts &contacts_;
  const Communicator &ranks_;
  std::vector<Index> entry_;
  std::size_t first_own_link_;
  std::vector<std::array<Index, 2>> links_; ///< The two bodies of every rank's own links.
  std::vector<double> conductance_;
  std::unique_ptr<DirectSolver> solver_;
};

} // namespace

std::unique_ptr<BodySolver> make_gathered_bodies(const System &system) {
  return std::make_unique<GatheredBodies>(system);
}

} // namespace emi
