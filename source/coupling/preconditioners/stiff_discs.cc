#include "stiff_discs.h"

#include <emi/base/disjoint_sets.h>
#include <emi/base/timer.h>
#include <emi/linear/diagonal.h>
#include <emi/linear/multigrid.h>

#include <cassert>
#include <cmath>
#include <numeric>

namespace emi {
namespace {

/// Of a disc's conductance over that of a stretch of cell as long as the disc is wide, as
/// has_stiff_disc() estimates it. Below this the block LDU alone does well.
constexpr double least_stiffness = 2;
constexpr double bytes_per_unknown = 2000;

bool has_stiff_disc(const System &system, const std::function<double(std::size_t)> &weight) {
  const Tissue &tissue = system.tissue;
  return std::ranges::any_of(system.contacts.links, [&](const Contacts::Link &link) {
    if (link.begin < tissue.interface.membrane_points)
      return false;
    // A diagonal entry is a few times σ h^(d - 2), and a disc in 3D is √points spacings wide.
    const Cell &cell = tissue.cells[link.inner];
    double conductance = 0, diagonals = 0;
    for (std::size_t p = link.begin; p < link.end; ++p) {
      conductance += weight(p);
      tissue.interface.inner.for_terms(p, [&](Index unknown, double share) {
        diagonals +=
            share * share * diagonal_entry(tissue.shapes[cell.shape], unknown - cell.first_unknown);
      });
    }
    const auto points = static_cast<double>(link.end - link.begin);
    return conductance >
           least_stiffness * diagonals / std::pow(points, 1.0 / (tissue.dimension - 1));
  });
}

/// For each of the tissue's unknowns, the lowest one that it faces across interfaces. The two
/// traces of a point have their terms in the same order.
std::vector<Index> lowest_partners(const Tissue &tissue) {
  DisjointSets partners(tissue.size());
  const Interface &interface = tissue.interface;
  for (std::size_t k = 0; k < interface.inner.index.size(); ++k)
    partners.unite(interface.inner.index[k], interface.outer.index[k]);
  std::vector<Index> lowest(tissue.size());
  for (std::size_t unknown = 0; unknown < lowest.size(); ++unknown)
    lowest[unknown] = partners.find(unknown);
  return lowest;
}

SparseMatrix bath_robin_matrix(const Tissue &tissue,
                               const std::function<double(std::size_t)> &weight) {
  const auto first = static_cast<Index>(tissue.intracellular_unknowns());
  const Trace &side = tissue.interface.outer;
  std::vector<Triplet> entries;
  for (std::size_t p = 0; p < tissue.interface.membrane_points; ++p) {
    const double w = weight(p);
    side.for_terms(p, [&](Index i, double a) {
      side.for_terms(p, [&](Index j, double b) {
        entries.push_back({i - first, j - first, w * a * b});
      });
    });
  }
  const Bath &bath = *tissue.bath;
  return decoupled(sum(bath.matrix(), from_triplets(bath.size, bath.size, entries)), bath.fixed);
}

} // namespace

/// The potentials with no jump, and a cycle for their stiffness, which no step changes. They are
/// the kernel of the term that grows as the step shrinks, and a preconditioner must treat that
/// kernel apart to be robust (Lee, Wu, Xu and Zikatanov, M3AS 17:1937, 2007).
class StiffDiscs::GluedSpace {
public:
  explicit GluedSpace(const System &system)
      : glued_(lowest_partners(system.tissue)), r_(glued_.size()), z_(glued_.size()),
        slot_(system.tissue.intracellular_unknowns()) {
    const Tissue &tissue = system.tissue;
    system.for_cell_unknowns(
        [&](std::size_t unknown, std::size_t slot) { slot_[unknown] = static_cast<Index>(slot); });
    std::vector<bool> is_fixed(glued_.size());
    for (const Index unknown : tissue.bath->fixed)
      is_fixed[glued_[slot_.size() + unknown]] = true;

    // Fixed unknowns, and all partners but the lowest, keep an empty row: there the cycle gives 0.
    std::vector<Triplet> entries;
    const auto add = [&](const SparseMatrix &a, std::size_t first) {
      for (std::size_t row = 0; row < a.rows(); ++row)
        for (std::size_t k = a.start[row]; k < a.start[row + 1]; ++k)
          if (const Index i = glued_[first + row], j = glued_[first + a.column[k]];
              !is_fixed[i] && !is_fixed[j])
            entries.push_back({i, j, a.value[k]});
    };
    for (const Cell &cell : tissue.cells)
      add(tissue.shapes[cell.shape], cell.first_unknown);
    add(tissue.bath->matrix(), slot_.size());
    cycle_ = make_multigrid(from_triplets(glued_.size(), glued_.size(), entries));
  }

  void add_correction(const Vector<float> &r, Vector<float> &z) {
    std::ranges::fill(r_, 0);
    for (std::size_t i = 0; i < glued_.size(); ++i)
      r_[glued_[i]] += entry(r, i);
    cycle_->apply(r_, z_);
    for_chunks(glued_.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i)
        entry(z, i) += z_[glued_[i]];
    });
  }

private:
  template <typename V>
  auto entry(V &x, std::size_t unknown) const -> decltype(x.cells[0]) {
    return unknown < slot_.size() ? x.cells[slot_[unknown]] : x.bath[unknown - slot_.size()];
  }

  std::vector<Index> glued_;
  Buffer<float> r_, z_;
  std::vector<Index> slot_; ///< Of each intracellular unknown.
  std::unique_ptr<Preconditioner> cycle_;
};

StiffDiscs::StiffDiscs(const System &system) : system_(system) {
  const Tissue &tissue = system.tissue;
  const Interface &interface = tissue.interface;
  is_possible_ = !tissue.distribution && tissue.symmetric &&
                 interface.inner.start == interface.outer.start &&
                 interface.inner.weight == interface.outer.weight &&
                 bytes_per_unknown * static_cast<double>(tissue.size()) < memory_limit() / 2;
}

StiffDiscs::~StiffDiscs() = default;

bool StiffDiscs::prepare(const StepProblem &problem) {
  if (!is_possible_)
    return false;
  const auto [known, is_new] = is_stiff_.try_emplace(problem.typical_key);
  if (is_new)
    known->second = has_stiff_disc(system_, typical_weights(problem));
  if (!known->second)
    return false;
  if (!glued_)
    glued_ = std::make_unique<GluedSpace>(system_);
  const auto make_cycle = [&](const auto *) {
    const SparseMatrix matrix = bath_robin_matrix(system_.tissue, typical_weights(problem));
    cache_.bytes = 30 * static_cast<double>(matrix.value.size());
    return make_multigrid(matrix);
  };
  robin_ = cache_.get(problem.typical_key, make_cycle).get();
  return true;
}

void StiffDiscs::solve_bath(std::span<const float> r, std::span<float> z) {
  assert(robin_ != nullptr);
  ++system_.statistics.bath_iterations;
  robin_->apply(r, z);
}

void StiffDiscs::move_together(const Vector<float> &r, Vector<float> &z) {
  assert(glued_);
  const ScopedTimer timer(system_.statistics.bath_seconds);
  glued_->add_correction(r, z);
}

} // namespace emi
