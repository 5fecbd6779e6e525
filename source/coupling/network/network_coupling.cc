// Conjugate gradients on a network's hybrid system, inside iterative refinement as in
// krylov_coupling.cc: the potentials and each round's residual are in double precision, and the
// correction is in single. Memory traffic sets the pace, so the residual is kept only as the
// preconditioner reads it, and the preconditioned residual is never stored.

#include "network_coupling.h"

#include "history.h"
#include "star_preconditioner.h"
#include "tolerance.h"

#include <emi/base/timer.h>

#include <cassert>

namespace emi::network {
namespace {

/// After a shorter step, the direction says more about the error than the update does.
constexpr double least_step = 0.5;

/// How fast CG converges, from the energy of its residuals. The largest entries of its updates are
/// no guide to that: they fall at once where the cells are easy, and may hide a slower bath.
struct Pace {
  /// r · M⁻¹ r before update k of a round.
  void meet(int k, double descent) {
    std::shift_right(norms.begin(), norms.end(), 1);
    norms[0] = std::sqrt(descent);
    // The first update is left out, since it is often the easy one.
    if (const int count = std::min(k - 1, 3); count > 0 && descent > 0)
      usual_rate =
          (usual_rate + std::min(std::pow(norms[0] / norms[count], 1.0 / count), 0.95)) / 2;
  }

  /// The updates still to come, as a multiple of the last.
  double remainder() const {
    const double rate = std::max(usual_rate, least_rate);
    return rate / (1 - rate);
  }

  static constexpr double least_rate = 0.35;
  double usual_rate = 0.7;
  std::array<double, 4> norms{};
};

class NetworkCoupling final : public Coupling {
public:
  NetworkCoupling(const Tissue &tissue, Kinds kinds, const CouplingSettings &settings,
                  Statistics &statistics)
      : settings_(settings), statistics_(statistics), system_(tissue, std::move(kinds)),
        islands_(system_), preconditioner_(system_, islands_, statistics),
        size_(system_.size()), u_{.bath = Buffer<double>(size_)}, history_(u_), residual_(size_),
        t_(size_), p_(size_) {}

  void start(double time, std::span<const double> cell_potentials) override {
    const Tissue &tissue = system_.tissue;
    assert(cell_potentials.size() == tissue.cells.size());
    Buffer<double> all(tissue.size());
    for (std::size_t c = 0; c < tissue.cells.size(); ++c)
      std::fill_n(&all[tissue.cells[c].first_unknown], tissue.shapes[tissue.cells[c].shape].rows(),
                  cell_potentials[c]);
    system_.set_potentials(all, u());
    history_.start(time);
  }

  void solve(const StepProblem &problem, std::span<double> jump) override {
    assert(problem.weight.size() == system_.tissue.interface.size() &&
           problem.drive.size() == problem.weight.size() && jump.size() == problem.weight.size());
    preconditioner_.prepare(problem);
    history_.predict(problem, u_);
    set_fixed_values(problem);
    updates_ = 0;
    for (bool done = false; !done;)
      done = refine(allowed_errors(settings_, problem, set_residual(problem)));
    islands_.centre(system_, u(), history_.change().bath.data());
    system_.get_jumps(u(), jump);
  }

  void accept() override { history_.accept(); }

  double potential(Index unknown) const override {
    assert(unknown < system_.tissue.size());
    const std::size_t first = system_.tissue.intracellular_unknowns();
    return unknown < first ? system_.cells.potential[system_.place(unknown)]
                           : system_.in_bath(u_.bath.data(), unknown - first);
  }

  void potentials(std::span<double> all) const override {
    assert(all.size() == system_.tissue.size());
    system_.get_potentials(u_.bath.data(), all);
  }

  /// The potentials are stored as every coupling stores them. With the history they are also stored
  /// as this one's unknowns, which keeps their last bits.
  void transfer(Archive &archive, bool with_history) override {
    transfer_potentials(archive);
    if (!with_history)
      return;
    if (!archive.is_loading() || archive.contains("network/unknowns/bath"))
      system_.transfer(archive, "network/unknowns", u_.bath);
    history_.transfer(archive, "network/change", [&](const std::string &name, Vector<float> &x) {
      system_.transfer(archive, name, x.bath);
    });
    if (!archive.is_loading() || archive.contains("network/rate"))
      archive.numbers("network/rate", pace_.usual_rate);
  }

private:
  double *u() { return u_.bath.data(); }

  void transfer_potentials(Archive &archive) {
    const Tissue &tissue = system_.tissue;
    Buffer<double> all(tissue.size());
    if (!archive.is_loading())
      potentials(all);
    std::span inside = std::span(all).first(tissue.intracellular_unknowns());
    std::span outside = std::span(all).subspan(inside.size());
    archive.array("potential/cells", inside, order_of(tissue, &Distribution::cell_unknowns));
    archive.array("potential/bath", outside, order_of(tissue, &Distribution::bath_unknowns));
    if (archive.is_loading())
      system_.set_potentials(all, u());
  }

  void set_fixed_values(const StepProblem &problem) {
    const NetworkBath &bath = system_.bath;
    assert(problem.fixed_values.empty() || problem.fixed_values.size() == bath.fixed.size());
    const auto value = [&](std::size_t k) {
      return problem.fixed_values.empty() ? 0 : problem.fixed_values[k];
    };
    for_chunks(bath.fixed.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t k = begin; k < end; ++k) {
        const std::size_t moment = bath.tiles.moment[bath.fixed[k]];
        assert(moment <= k && bath.fixed[k - moment] + moment == bath.fixed[k]);
        u()[system_.slot[bath.fixed[k]]] = value(k) - (moment > 0 ? value(k - moment) : 0);
      }
    });
  }

  /// Sets t from u. Returns the largest |u_e| at a membrane.
  double set_residual(const StepProblem &problem) {
    const std::size_t first_in_bath = system_.tissue.intracellular_unknowns();
    double *r = residual_.data();
    {
      const ScopedTimer timer(statistics_.bath_seconds);
      system_.tiles.start_residual(u(), r);
    }
    std::vector<CellBatches::Injection> injected;
    std::vector<std::pair<Index, double>> at_slots;
    for (const auto &[unknown, current] : problem.sources)
      if (unknown >= first_in_bath) {
        const std::size_t k = unknown - first_in_bath, moment = system_.bath.tiles.moment[k];
        at_slots.emplace_back(system_.slot[k], current);
        if (moment > 0)
          at_slots.emplace_back(system_.slot[k - moment], current);
      } else if (const std::size_t at = system_.place(unknown);
                 system_.large_slot(at) != no_index) {
        at_slots.emplace_back(system_.large_slot(at), current);
      } else {
        injected.emplace_back(at, current);
      }
    std::ranges::sort(injected);
    double extent = 0;
    {
      const ScopedTimer timer(statistics_.cell_seconds);
      extent = system_.cells.add_residual(problem, injected, u(), r);
    }
    for (const auto &[slot, current] : at_slots)
      r[slot] += current;
    system_.halo.collect_ghosts(r);
    // No pass writes the margins, which hold what the last round left there.
    for (const std::size_t first : {std::size_t{0}, size_ - Ports::margin})
      std::fill_n(r + first, Ports::margin, 0.0);
    float *t = t_.data();
    for_slots(
        size_, [](float &rounded, double current) { rounded = static_cast<float>(current); }, t, r);
    preconditioner_.fold(t);
    for_slots(
        size_, [](float &value, float scale) { value *= scale; }, t, preconditioner_.scale());
    return system_.ranks.max(extent);
  }

  /// q = A p. Returns p · q and the extent of p.
  std::pair<double, Extent> apply(float *q) {
    Measure tiles, cells;
    {
      const ScopedTimer timer(statistics_.bath_seconds);
      tiles = system_.tiles.apply(p_.data(), q);
    }
    const ScopedTimer timer(statistics_.cell_seconds);
    cells = system_.cells.apply(p_.data(), q);
    // No net current enters an island, so its leak carries only what rounding leaves over.
    for (std::size_t k = 0; const Index anchor : islands_.anchors) {
      const double current = preconditioner_.leaks()[k++] * p_[anchor];
      q[anchor] += static_cast<float>(current);
      cells.energy += current * p_[anchor];
    }
    double largest[] = {cells.largest, tiles.largest};
    system_.ranks.reduce(largest, Communicator::Operation::max);
    return {system_.ranks.sum(tiles.energy + cells.energy), {largest[0], largest[1]}};
  }

  /// One round of CG, whose result it adds to u. Returns whether the tolerance is met.
  bool refine(const Extent &allowed) {
    // The residual in double precision is spent, and its memory serves two vectors in single.
    float *q = reinterpret_cast<float *>(residual_.data()), *x = q + size_, *p = p_.data();
    for (const std::size_t first : {std::size_t{0}, size_ - Ports::margin})
      std::fill_n(q + first, Ports::margin, 0.0F);
    double descent = 0, first_descent = 0, first_size = 0;
    for (int k = 0;; ++k) {
      const double before = std::exchange(descent, preconditioner_.solve_centres(t_.data(), q));
      preconditioner_.set_direction(q, k == 0 ? 0 : static_cast<float>(descent / before), p);
      const auto [energy, extent] = apply(q);
      const double step = energy <= 0 || descent <= 0 ? 0 : descent / energy;
      const double size = size_of_update(std::max(step, least_step), extent, allowed, updates_++);
      ++statistics_.coupling_iterations;
      first_size = std::max(first_size, size);
      pace_.meet(k, descent);
      first_descent = std::max(first_descent, descent);
      const bool is_spent = size < deepest_round * first_size ||
                            descent < deepest_round * deepest_round * first_descent;
      const bool done = size * pace_.remainder() <= 1 && deepest_round * first_size <= 10;
      const auto s = static_cast<float>(step);
      if (done || is_spent || step == 0) {
        for_slots(
            size_,
            [s, k](float &sum, float direction, double &value, float &change) {
              sum = (k > 0 ? sum : 0) + s * direction;
              value += sum;
              change += sum;
            },
            x, p, u(), history_.change().bath.data());
        const ScopedTimer timer(statistics_.cell_seconds);
        if (done)
          system_.cells.follow(x);
        return done;
      }
      preconditioner_.fold(q);
      for_slots(
          size_,
          [s, k](float &sum, float direction, float &t, float current, float scale) {
            sum = (k > 0 ? sum : 0) + s * direction;
            t -= s * scale * current;
          },
          x, p, t_.data(), q, preconditioner_.scale());
    }
  }

  CouplingSettings settings_;
  Statistics &statistics_;
  HybridSystem system_;
  Islands islands_;
  StarPreconditioner preconditioner_;
  std::size_t size_;
  Vector<double> u_; ///< All slots are in its bath's part.
  History history_;
  Pace pace_;
  int updates_ = 0;
  Buffer<double> residual_;
  Buffer<float> t_, p_;
};

} // namespace
} // namespace emi::network

namespace emi {

std::unique_ptr<Coupling> make_network_coupling(const Tissue &tissue,
                                                const CouplingSettings &settings,
                                                Statistics &statistics) {
  std::optional<network::Kinds> kinds = network::make_kinds(tissue);
  if (!kinds)
    return nullptr;
  return std::make_unique<network::NetworkCoupling>(tissue, std::move(*kinds), settings,
                                                    statistics);
}

} // namespace emi
