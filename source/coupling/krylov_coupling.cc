// The accelerated and the monolithic couplings, by iterative refinement: the potentials and each
// round's residual are in double precision, and a Krylov method finds the correction in single.
//
// A symmetric tissue gets flexible conjugate gradients (Notay, SIAM J. Sci. Comput. 22:1444, 2000):
// each direction is made conjugate to the last one explicitly, which tolerates a preconditioner
// that rounds, or is slightly unsymmetric. Any other gets generalised conjugate residuals
// (Eisenstat, Elman and Schultz, SIAM J. Numer. Anal. 20:345, 1983).

#include "convergence.h"
#include "coupling_base.h"
#include "history.h"
#include "preconditioners/coarse_space.h"
#include "preconditioners/step_preconditioner.h"
#include "tolerance.h"

#include <emi/base/machine.h>

#include <cassert>
#include <cmath>

namespace emi {
namespace {

/// A round this long is going badly.
constexpr int patience = 15;
/// After a round this long, the whole matrix is the cheaper preconditioner.
constexpr int longest_split_round = 40;
/// A good preconditioner gives CG steps near 1. One below this shows a poor one.
constexpr double short_step = 0.25;

class KrylovCoupling : public CouplingBase {
public:
  KrylovCoupling(const Tissue &tissue, Layout layout, const CouplingSettings &settings,
                 Statistics &statistics, Log &log)
      : CouplingBase(tissue, std::move(layout), settings, statistics), log_(log),
        is_whole_(settings.kind == CouplingSettings::Kind::monolithic),
        preconditioner_(is_whole_ ? make_monolithic(system_, settings.may_factorise_all, log)
                                  : make_block_ldu(system_)),
        history_(u_), z_(system_.make_vector<float>()), p_(system_.make_vector<float>()),
        q_(system_.make_vector<float>()) {}

  void start(double time, std::span<const double> cell_potentials) override {
    CouplingBase::start(time, cell_potentials);
    history_.start(time);
  }

  void solve(const StepProblem &problem, std::span<double> jump) override {
    assert(fits(problem, jump));
    preconditioner_->prepare(problem);
    history_.predict(problem, u_);
    set_fixed_values(problem);
    convergence_.next_step();
    for (bool done = false; !done;) {
      allowed_ = allowed_errors(settings_, problem, system_.residual(problem, u_, residual_).bath);
      if (const auto constant = preconditioner_->balance(residual_); !constant.empty()) {
        add_constants(system_, constant, u_);
        add_constants(system_, constant, history_.change());
      }
      done = system_.tissue.symmetric ? conjugate_gradients(problem) : minimal_residuals(problem);
    }
    finish(jump);
  }

  void accept() override { history_.accept(); }

  void transfer(Archive &archive, bool with_history) override {
    CouplingBase::transfer(archive, with_history);
    if (!with_history)
      return;
    history_.transfer(archive, "guess/change", [&](const std::string &name, Vector<float> &x) {
      system_.transfer(archive, name, x);
    });
    convergence_.transfer(archive);
    bool was_whole = is_whole_;
    if (!archive.is_loading() || archive.contains("whole matrix"))
      archive.numbers("whole matrix", was_whole);
    if (was_whole && !is_whole_)
      fall_back_to_whole_matrix();
    if (!was_whole && is_whole_ && settings_.kind != CouplingSettings::Kind::monolithic) {
      preconditioner_.reset(); // A snapshot from before the fall.
      preconditioner_ = make_block_ldu(system_);
      is_whole_ = false;
    }
  }

private:
  /// Tight discs along a thin bath can take the block LDU hundreds of iterations. Returns whether
  /// there is room for the whole matrix instead.
  bool fall_back_to_whole_matrix() {
    constexpr double bytes_per_unknown = 1500;
    const double bytes = bytes_per_unknown * static_cast<double>(system_.tissue.size());
    const double on_machine = system_.ranks.sum_on_machine(bytes);
    if (system_.ranks.any(bytes > memory_limit() / 2 || on_machine > shared_memory_limit() / 2))
      return false;
    log_.info("Splitting cells from the bath converges slowly here, so the run goes on with the "
              "whole matrix, as under Solver/Coupling = monolithic.");
    preconditioner_.reset();
    preconditioner_ = make_monolithic(system_, settings_.may_factorise_all, log_);
    return is_whole_ = true;
  }

  /// The size of the update step · direction, in units of the tolerance.
  double measure(double step, const Extent &direction) {
    ++system_.statistics.coupling_iterations;
    return size_of_update(step, direction, allowed_, convergence_.updates());
  }

  void advance(double step, const Vector<float> &direction) {
    for_entries(
        [s = static_cast<float>(step)](double &u, float &change, float d) {
          u += s * d;
          change += s * d;
        },
        u_, history_.change(), direction);
  }

  /// Two updates in one pass over the potentials.
  void advance(double first_step, const Vector<float> &first, double step,
               const Vector<float> &direction) {
    for_entries(
        [r = static_cast<float>(first_step), s = static_cast<float>(step)](double &u, float &change,
                                                                           float c, float d) {
          const float both = r * c + s * d;
          u += both;
          change += both;
        },
        u_, history_.change(), first, direction);
  }

  static void add_multiple(double factor, const Vector<float> &x, Vector<float> &y) {
    for_entries([s = static_cast<float>(factor)](float &to, float from) { to += s * from; }, y, x);
  }

  /// One round of flexible CG. Returns whether the tolerance is met.
  bool conjugate_gradients(const StepProblem &problem) {
    double energy = 0, first_size = 0, last_step = 0;
    for (int k = 0;; ++k) {
      preconditioner_->apply(residual_, z_);
      if (k > 0)
        add_multiple(-system_.dots(z_, q_, q_)[0] / energy, p_, z_);
      std::swap(p_, z_);
      const Extent extent = system_.apply(problem.weight, p_, q_);
      const auto [curvature, descent] = system_.dots(p_, q_, residual_);
      energy = curvature;
      const double step = energy <= 0 ? 0 : descent / energy;
      // After a short step, the direction says more about the error than the update does.
      const bool is_short = step < short_step;
      const double size = measure(is_short ? 1 : step, extent);
      // Every other update waits for the next, when its direction is still in z_.
      if (k % 2 == 1)
        advance(last_step, z_, step, p_);
      last_step = step;
      const auto end_round = [&](bool is_done) {
        if (k % 2 == 0)
          advance(step, p_);
        return is_done;
      };
      if (is_short)
        convergence_.distrust();
      if (convergence_.after(size))
        return end_round(true);
      first_size = std::max(first_size, size);
      if (size < deepest_round * first_size)
        return end_round(false);
      if ((is_short || k == patience) && preconditioner_->keep_symmetric())
        return end_round(false);
      if (k == longest_split_round && !is_whole_ && fall_back_to_whole_matrix()) {
        preconditioner_->prepare(problem);
        convergence_.next_step();
        convergence_.distrust();
        return end_round(false);
      }
      add_multiple(-step, q_, residual_);
    }
  }

  /// One round of GCR on the preconditioned equations, for cells that are not symmetric. Their
  /// residual z is close to the error, and so is the right thing to minimise.
  bool minimal_residuals(const StepProblem &problem) {
    constexpr std::size_t longest_round = 8;
    const auto extent_of = [&](const Vector<float> &x) {
      return system_.for_jumps(x, [](std::size_t, float) {});
    };
    preconditioner_->apply(residual_, z_);
    double first_size = 0;
    for (std::size_t k = 0; k < longest_round; ++k) {
      const double size = measure(1, extent_of(z_));
      first_size = std::max(first_size, size);
      if (const bool done = convergence_.after(std::max(size, 1e-30)) && size <= 4;
          done || size < deepest_round * first_size) {
        advance(1, z_);
        return done;
      }
      if (basis_.size() == k)
        basis_.push_back({system_.make_vector<float>(), system_.make_vector<float>()});
      Direction &next = basis_[k];
      for_entries([](float &to, float from) { to = from; }, next.direction, z_);
      system_.apply(problem.weight, z_, q_);
      preconditioner_->apply(q_, next.image);
      for (std::size_t j = 0; j < k; ++j) {
        const double overlap = dot(next.image, basis_[j].image) / basis_[j].square;
        add_multiple(-overlap, basis_[j].image, next.image);
        add_multiple(-overlap, basis_[j].direction, next.direction);
      }
      next.square = dot(next.image, next.image);
      const double step = dot(z_, next.image) / next.square;
      advance(step, next.direction);
      add_multiple(-step, next.image, z_);
    }
    return false;
  }

  struct Direction {
    Vector<float> direction, image;
    double square = 0;
  };

  Log &log_;
  bool is_whole_;
  std::unique_ptr<StepPreconditioner> preconditioner_;
  History history_;
  Convergence convergence_;
  Extent allowed_;
  Vector<float> z_, p_, q_;
  std::vector<Direction> basis_;
};

} // namespace

std::unique_ptr<Coupling> make_krylov_coupling(const Tissue &tissue,
                                               const CouplingSettings &settings,
                                               std::span<const std::uint64_t> cell_class,
                                               Statistics &statistics, Log &log) {
  Layout layout = settings.kind == CouplingSettings::Kind::monolithic
                      ? Layout(tissue)
                      : Layout(tissue, cell_class, settings.largest_cell_factor);
  return std::make_unique<KrylovCoupling>(tissue, std::move(layout), settings, statistics, log);
}

} // namespace emi
