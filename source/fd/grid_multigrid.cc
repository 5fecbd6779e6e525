#include "grid_multigrid.h"

#include "grid_transfer.h"

#include <emi/base/machine.h>
#include <emi/linear/multigrid.h>
#include <emi/parallel/loops.h>

#include <omp.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace emi {
namespace {

constexpr std::size_t coarsest_nodes = 300;
/// The algebraic cycle takes about five iterations in converges_well(), at four times the cost.
constexpr int most_trial_iterations = 10;

/// Jacobi weights that together make Chebyshev's polynomial. D⁻¹A has no eigenvalue above 2, and
/// the coarser grid sees to those below 1/3; more sweeps reach further down, where it errs.
std::vector<float> smoothing_weights(int sweeps) {
  const double highest = 2, lowest = 0.5 / sweeps;
  std::vector<float> weights;
  for (int s = 0; s < sweeps; ++s) {
    const double node = std::cos(std::numbers::pi * (s + 0.5) / sweeps);
    weights.push_back(static_cast<float>(2 / (highest + lowest + (highest - lowest) * node)));
  }
  return weights;
}

/// One thread's planes of scratch: the last three of each stage of a pass.
class Rings {
public:
  Rings(const GridLayout &layout, std::size_t count)
      : guard_(layout.guard()), slot_(layout.plane() + guard_), data_(guard_ + 3 * count * slot_) {}

  float *plane(std::size_t ring, std::size_t k) {
    return data_.data() + guard_ + (3 * ring + k % 3) * slot_;
  }

private:
  std::size_t guard_, slot_;
  Buffer<float> data_;
};

/// Calls stage(s, k) for stages 0 to `final`, each a plane behind the one before it, so that the
/// final one covers planes `first` to `last`. Earlier stages reach further, into the planes of
/// other threads: that little repeated work spares a barrier and a trip to memory for each stage.
template <typename Stage>
void wavefront(const GridLayout &layout, std::size_t first, std::size_t last, std::size_t final,
               const Stage &stage) {
  for (std::size_t front = first - std::min(first, final); front <= last + final; ++front)
    for (std::size_t s = 0; s <= std::min(final, front); ++s)
      if (const std::size_t k = front - s; k < layout.planes() && k + final - s >= first)
        stage(s, k);
}

/// Smooths, corrects from a coarser level, and smooths again, in two passes over memory.
class GridCycle final : public Preconditioner {
public:
  GridCycle(std::shared_ptr<const GridOperator> a, Coarsening coarsening,
            std::unique_ptr<Preconditioner> coarse, int sweeps)
      : a_(std::move(a)), layout_(a_->layout), coarsening_(std::move(coarsening)),
        coarse_(std::move(coarse)), weights_(smoothing_weights(sweeps)), smoothed_(layout_.size()),
        coarse_r_(coarsening_.layout.size()), coarse_z_(coarsening_.layout.size()) {
    const std::size_t worthwhile = std::min(layout_.planes() / 8, layout_.size() / 8192);
    const auto blocks = std::clamp<std::size_t>(worthwhile, 1, omp_get_max_threads());
    for (std::size_t b = 0; b < blocks; ++b)
      rings_.emplace_back(layout_, weights_.size() + 2);
  }

  void apply(std::span<const float> r, std::span<float> z) override {
    for_blocks(coarsening_.layout.planes(), [&](Rings &rings, std::size_t begin, std::size_t end) {
      descend(rings, begin, end, r.data());
    });
    coarse_->apply(coarse_r_, coarse_z_);
    for_blocks(layout_.planes(), [&](Rings &rings, std::size_t begin, std::size_t end) {
      ascend(rings, begin, end, r.data(), z.data());
    });
    std::ranges::fill(z.first(layout_.guard()), 0);
    std::ranges::fill(z.last(layout_.guard()), 0);
  }

private:
  template <typename Body>
  void for_blocks(std::size_t planes, const Body &body) {
    const std::size_t blocks = rings_.size();
#pragma omp parallel for schedule(static) if (blocks > 1)
    for (std::size_t b = 0; b < blocks; ++b)
      body(rings_[b], planes * b / blocks, planes * (b + 1) / blocks);
  }

  Planes<float> before(Rings &rings, std::size_t stage, std::size_t k) const {
    return planes_round(layout_, k, [&](std::size_t p) { return rings.plane(stage - 1, p); });
  }

  /// Smooths from zero, and restricts the residual to the coarse planes from `begin` to `end`.
  void descend(Rings &rings, std::size_t begin, std::size_t end, const float *r) {
    const LineMap &across = coarsening_.restriction[2];
    const std::size_t sweeps = weights_.size(), first = across[begin].first;
    const std::size_t own_end = end < across.size() ? across[end].first : layout_.planes();
    std::size_t next = begin;
    wavefront(layout_, first, across[end - 1].last(), sweeps, [&](std::size_t s, std::size_t k) {
      const float *source = r + layout_.start(k);
      float *out = rings.plane(s, k);
      if (s == 0)
        return a_->scale(k, weights_[0], source, out);
      if (s < sweeps)
        return a_->relax(k, weights_[s], before(rings, s, k), source, out);
      a_->residual(k, before(rings, s, k), source, out);
      if (k < own_end)
        std::copy_n(rings.plane(s - 1, k), layout_.plane(), &smoothed_[layout_.start(k)]);
      for (; next < end && across[next].last() == k; ++next)
        restrict_residual(rings, next);
    });
  }

  void restrict_residual(Rings &rings, std::size_t coarse_plane) {
    const Blend &blend = coarsening_.restriction[2][coarse_plane];
    const std::size_t ring = weights_.size(), k = blend.first;
    float *blended = rings.plane(ring + 1, 0), *work = rings.plane(ring + 1, 1);
    blend_arrays(blend, {rings.plane(ring, k), rings.plane(ring, k + 1), rings.plane(ring, k + 2)},
                 layout_.plane(), blended);
    restrict_plane(coarsening_.restriction, layout_, blended, work,
                   &coarse_r_[coarsening_.layout.start(coarse_plane)]);
  }

  /// Adds the coarse correction and smooths, for the fine planes from `begin` to `end`.
  void ascend(Rings &rings, std::size_t begin, std::size_t end, const float *r, float *z) {
    const std::size_t sweeps = weights_.size();
    std::size_t next = 0;
    wavefront(layout_, begin, end - 1, sweeps, [&](std::size_t s, std::size_t k) {
      if (s == 0)
        return correct(rings, k, next);
      a_->relax(k, weights_[sweeps - s], before(rings, s, k), r + layout_.start(k),
                s == sweeps ? z + layout_.start(k) : rings.plane(s, k));
    });
  }

  /// Coarse planes before `next` have already been interpolated within themselves.
  void correct(Rings &rings, std::size_t k, std::size_t &next) {
    const Blend &blend = coarsening_.interpolation[2][k];
    const std::size_t ring = weights_.size();
    for (next = std::max<std::size_t>(next, blend.first); next <= blend.last(); ++next)
      interpolate_plane(coarsening_.interpolation, coarsening_.layout,
                        &coarse_z_[coarsening_.layout.start(next)], rings.plane(ring + 1, 0),
                        rings.plane(ring, next % 2));
    blend_arrays({0, blend.count + 1, {1, blend.weight[0], blend.weight[1]}},
                 {&smoothed_[layout_.start(k)], rings.plane(ring, blend.first % 2),
                  rings.plane(ring, blend.last() % 2)},
                 layout_.plane(), rings.plane(0, k));
  }

  std::shared_ptr<const GridOperator> a_;
  GridLayout layout_;
  Coarsening coarsening_;
  std::unique_ptr<Preconditioner> coarse_;
  std::vector<float> weights_;
  Buffer<float> smoothed_, coarse_r_, coarse_z_;
  std::vector<Rings> rings_;
};

/// out = r - A x, where `out` may be r.
void residual(const GridOperator &a, const Buffer<float> &x, const Buffer<float> &r,
              Buffer<float> &out) {
  const GridLayout &layout = a.layout;
#pragma omp parallel for schedule(static) if (layout.size() > 8 * chunk_size)
  for (std::size_t k = 0; k < layout.planes(); ++k)
    a.residual(k, planes_round(layout, k, [&](std::size_t p) { return &x[layout.start(p)]; }),
               &r[layout.start(k)], &out[layout.start(k)]);
}

double dot(const Buffer<float> &a, const Buffer<float> &b) {
  return sum_chunks(a.size(), [&](std::size_t begin, std::size_t end) {
    constexpr std::size_t lanes = 16; // A layout's size is a multiple of this.
    double totals[lanes] = {};
    for (std::size_t i = begin; i < end; i += lanes)
      for (std::size_t lane = 0; lane < lanes; ++lane)
        totals[lane] += static_cast<double>(a[i + lane]) * b[i + lane];
    return std::accumulate(totals, totals + lanes, 0.0);
  });
}

/// y = a x + b y
void combine(double a, const Buffer<float> &x, double b, Buffer<float> &y) {
  for_chunks(y.size(), [&](std::size_t begin, std::size_t end) {
#pragma omp simd
    for (std::size_t i = begin; i < end; ++i)
      y[i] = static_cast<float>(a) * x[i] + static_cast<float>(b) * y[i];
  });
}

/// Whether conjugate gradients soon gain three digits on a rough problem. They do not where a
/// coarse grid joins parts of the bath that only long ways connect. To spare memory, this keeps no
/// solution.
bool converges_well(const GridOperator &a, Preconditioner &cycle) {
  Buffer<float> r(a.layout.size()), z(r.size()), direction(r.size());
  for_chunks(r.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      const std::uint64_t mixed = i * 0x9e3779b97f4a7c15;
      r[i] = static_cast<float>((mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9 >> 48) - 32767.5F;
    }
  });
  residual(a, z, r, r); // Clears r where nodes are not free.
  double first = 0, previous = 0;
  for (int iteration = 0; iteration <= most_trial_iterations; ++iteration) {
    cycle.apply(r, z);
    const double energy = dot(r, z);
    first = iteration == 0 ? energy : first;
    if (energy <= 1e-6 * first)
      return true;
    combine(1, z, iteration == 0 ? 0 : energy / previous, direction);
    residual(a, direction, r, z);
    const double step = energy / (energy - dot(direction, z));
    combine(step, z, 1 - step, r);
    previous = energy;
  }
  return false;
}

/// `finest` is the number of nodes on the finest level. Beside that, small levels cost little.
std::unique_ptr<Preconditioner> make_level(const std::shared_ptr<const GridOperator> &a,
                                           const Coordinates &coordinates, std::size_t finest) {
  if (const std::size_t nodes = a->layout.node_count(); nodes > coarsest_nodes) {
    const int sweeps = 4 * nodes > finest ? 2 : 25 * nodes > finest ? 3 : 5;
    Coarsening coarsening(coordinates);
    auto coarse = make_level(coarsening.coarse_operator(*a), coarsening.coordinates, finest);
    auto cycle = std::make_unique<GridCycle>(a, std::move(coarsening), std::move(coarse), sweeps);
    if (converges_well(*a, *cycle))
      return cycle;
  }
  // The estimate before the run cannot know that the grid's own cycle will not do.
  constexpr double algebraic_bytes_per_node = 500;
  require_memory(peak_memory() +
                     algebraic_bytes_per_node * static_cast<double>(a->layout.node_count()),
                 "The bath is so tortuous that it takes algebraic multigrid. With that, this run",
                 {"Geometry"});
  return make_multigrid(a->matrix());
}

} // namespace

std::unique_ptr<Preconditioner> make_grid_multigrid(std::shared_ptr<const CodedGrid> grid) {
  Coordinates coordinates;
  for (int a = 0; a < 3; ++a)
    for (std::size_t i = 0; i < grid->layout.nodes[a]; ++i)
      coordinates[a].push_back(static_cast<double>(i) / std::sqrt(grid->conductance[a]));
  const std::size_t nodes = grid->layout.node_count();
  return make_level(make_grid_operator(std::move(grid)), coordinates, nodes);
}

} // namespace emi
