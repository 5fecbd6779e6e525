// The network of bodies over several ranks, by conjugate gradients with algebraic multigrid. The
// product runs over each rank's own links, with the step's conductances. The multigrid is made for
// the typical ones, so it is seldom built, and depends on nothing but their key.

#include "body_solver.h"
#include "factor_cache.h"

#include <emi/linear/conjugate_gradients.h>
#include <emi/parallel/requests.h>

#include <cassert>
#include <utility>

namespace emi {
namespace {

/// The constants only precondition. With this they take as few outer iterations as exact ones, and
/// with 1e-2 a tenth more.
constexpr double relative_residual = 1e-4;
/// A pocket with more links than this would give the multigrid a row as long as the tissue. It gets
/// only its diagonal there, and conjugate gradients make up for that in a few iterations.
constexpr double most_links_in_a_row = 500;

/// What all ranks know of the pockets.
struct Pockets {
  explicit Pockets(const System &system) {
    const std::size_t cells = system.tissue.cells.size();
    const std::vector<Bath::Pocket> &pockets = system.tissue.bath->pockets;
    links.resize(pockets.size());
    for (const Contacts::Link &link : system.contacts.links)
      if (link.outer != Contacts::ground && link.outer >= cells)
        ++links[link.outer - cells];
    for (const Bath::Pocket &pocket : pockets)
      owner.push_back(pocket.unknowns.empty() ? 0 : system.ranks.rank());
    system.ranks.reduce(links, Communicator::Operation::sum);
    system.ranks.reduce(owner, Communicator::Operation::max);
  }

  std::vector<double> links, owner;
};

class SharedBodies final : public BodySolver {
public:
  SharedBodies(const System &system, CycleOfRows multigrid)
      : system_(system), ranks_(system.ranks), multigrid_(std::move(multigrid)), pockets_(system),
        cells_(system.tissue.cells.size()), entry_(system.contacts.bodies, no_index) {
    number_bodies();
    std::vector<Halo::Ghost> ghosts;
    for (auto k = static_cast<Index>(own_); k < bodies_.size(); ++k)
      ghosts.push_back({k, owner(bodies_[k]), bodies_[k]});
    halo_ = Halo(ranks_, ghosts, [&](Index body) { return entry_[body]; });
    const BodyValues places{entry_};
    for (const Index k : system.contacts.own_links) {
      const Contacts::Link &link = system.contacts.links[k];
      ends_.push_back({places.entry_of(link.inner), places.entry_of(link.outer)});
    }
  }

  BodyValues zeros() const override { return {entry_, std::vector<double>(bodies_.size())}; }

  void prepare(const StepProblem &problem, std::vector<double> conductance) override {
    assert(conductance.size() == ends_.size());
    conductance_ = std::move(conductance);
    const auto make = [&](const auto *) {
      return make_halo_multigrid(ranks_, own_rows(typical_weights(problem)), halo_, multigrid_);
    };
    cycle_ = cycles_.get(problem.typical_key, make).get();
  }

  void solve(BodyValues &x) override {
    std::vector<double> current = std::exchange(x.values, std::vector<double>(bodies_.size()));
    halo_.collect_ghosts(current.data());
    conjugate_gradients([&](auto u, auto y) { apply(u, y); }, *cycle_, current, x.values,
                        relative_residual, 1000, ranks_);
  }

private:
  int owner(Index body) const {
    return body < cells_ ? system_.tissue.distribution->cell_rank[body]
                         : static_cast<int>(pockets_.owner[body - cells_]);
  }
  double pocket_links(Index body) const {
    return body < cells_ || body == Contacts::ground ? 0 : pockets_.links[body - cells_];
  }
  bool is_wide(Index body) const { return pocket_links(body) > most_links_in_a_row; }

  /// This rank's own bodies, and then the others that it touches. One body of each island is left
  /// out, and so is part of the ground: its widest pocket, which is often the whole bath.
  void number_bodies() {
    std::vector<bool> is_settled(entry_.size());
    for (const std::vector<Index> &island : system_.contacts.islands)
      is_settled[std::ranges::max(island, {}, [&](Index body) { return pocket_links(body); })] =
          true;
    const auto add = [&](std::size_t body) {
      if (body == Contacts::ground || is_settled[body])
        return;
      is_settled[body] = true;
      entry_[body] = static_cast<Index>(bodies_.size());
      bodies_.push_back(static_cast<Index>(body));
    };
    for (Index body = 0; body < entry_.size(); ++body)
      if (owner(body) == ranks_.rank())
        add(body);
    own_ = bodies_.size();
    std::vector<std::vector<Index>> by_pocket(ranks_.size()); // The cells in a pocket's row.
    for (const Contacts::Link &link : system_.contacts.links) {
      add(link.inner);
      add(link.outer);
      if (pocket_links(link.outer) > 0 && !is_wide(link.outer))
        by_pocket[owner(link.outer)].push_back(link.inner);
    }
    std::ranges::for_each(migrate(ranks_, std::move(by_pocket)), add);
    for (const Batch &ghost : system_.layout.ghosts)
      add(ghost.cells[0]);
    for (std::size_t body = cells_; body < entry_.size(); ++body)
      if (!system_.tissue.bath->pockets[body - cells_].unknowns.empty())
        add(body);
  }

  void apply(std::span<const double> x, std::span<double> y) const {
    std::ranges::fill(y, 0);
    for (std::size_t k = 0; k < ends_.size(); ++k) {
      const auto [a, b] = ends_[k];
      const double flow =
          conductance_[k] * ((a == no_index ? 0 : x[a]) - (b == no_index ? 0 : x[b]));
      if (a != no_index)
        y[a] += flow;
      if (b != no_index)
        y[b] -= flow;
    }
    halo_.collect_ghosts(y.data());
  }

  /// Of the multigrid's matrix. A link gives its entries to the owners of their rows.
  SparseMatrix own_rows(const std::function<double(std::size_t)> &weight) const {
    std::vector<double> diagonal(bodies_.size());
    std::vector<std::vector<Triplet>> couplings(ranks_.size());
    for (std::size_t k = 0; k < ends_.size(); ++k) {
      const Contacts::Link &link = system_.contacts.links[system_.contacts.own_links[k]];
      double w = 0;
      for (std::size_t p = link.begin; p < link.end; ++p)
        w += weight(p);
      for (const Index end : ends_[k])
        if (end != no_index)
          diagonal[end] += w;
      if (ends_[k][0] != no_index && ends_[k][1] != no_index && !is_wide(link.outer)) {
        couplings[owner(link.inner)].push_back({link.inner, link.outer, -w});
        couplings[owner(link.outer)].push_back({link.outer, link.inner, -w});
      }
    }
    halo_.collect_ghosts(diagonal.data());
    std::vector<Triplet> entries = migrate(ranks_, std::move(couplings));
    for (Triplet &term : entries) {
      term = {entry_[term.row], entry_[term.column], term.value};
      assert(term.row < own_ && term.column != no_index);
    }
    for (Index row = 0; row < own_; ++row)
      entries.push_back({row, row, diagonal[row]});
    return from_triplets(own_, bodies_.size(), entries);
  }

  const System &system_;
  const Communicator &ranks_;
  CycleOfRows multigrid_;
  Pockets pockets_;
  std::size_t cells_, own_ = 0;
  std::vector<Index> entry_, bodies_; ///< Each is the other's inverse.
  Halo halo_;
  std::vector<std::array<Index, 2>> ends_; ///< The entries of each own link's bodies.
  std::vector<double> conductance_;
  FactorCache<std::unique_ptr<Preconditioner>> cycles_;
  Preconditioner *cycle_ = nullptr;
};

} // namespace

std::unique_ptr<BodySolver> make_shared_bodies(const System &system, CycleOfRows multigrid) {
  return std::make_unique<SharedBodies>(system, std::move(multigrid));
}

} // namespace emi
