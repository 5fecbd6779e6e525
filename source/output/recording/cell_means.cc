#include "cell_means.h"

#include <emi/parallel/loops.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <cmath>

namespace emi {
namespace {

/// A cell is slender if it reaches this many times the side of a cube of its volume from its
/// centroid. A myocyte reaches about 2, and a soma with half a millimetre of axon 30.
constexpr double slender_reach = 5;
constexpr std::size_t most_cells_of_run = 1024, most_points_of_run = 8 * chunk_size;

inline double integral(const double *area, const double *v, std::size_t begin, std::size_t end) {
  constexpr std::size_t worth_a_vector = 8;
  double sum = 0;
  if (end - begin < worth_a_vector) {
    for (std::size_t p = begin; p < end; ++p)
      sum += area[p] * v[p];
    return sum;
  }
#pragma omp simd reduction(+ : sum)
  for (std::size_t p = begin; p < end; ++p)
    sum += area[p] * v[p];
  return sum;
}

} // namespace

CellMeans::CellMeans(const Tissue &tissue, std::span<const Index> cells)
    : interface_(&tissue.interface), first_point_(cells.size() + 1), area_(cells.size()), runs_{0} {
  const Interface &interface = tissue.interface;
  Index p = 0;
  for (std::size_t k = 0; k < cells.size(); ++k) {
    const Cell &cell = tissue.cells[cells[k]];
    double reach = 0;
    for (; p < interface.membrane_points && interface.cell[p] == cells[k]; ++p) {
      area_[k] += interface.area[p];
      reach = std::max(reach, squared_distance(interface.position[p], cell.centroid));
    }
    first_point_[k + 1] = p;

    const bool is_slender =
        std::sqrt(reach) > slender_reach * std::pow(cell.volume, 1.0 / tissue.dimension);
    if (is_slender || p - first_point_[k] > chunk_size) {
      stretched_points_ += p - first_point_[k];
      for (std::size_t begin = first_point_[k]; begin < p; begin += chunk_size)
        stretches_.push_back(
            {k, Index(begin), Index(std::min<std::size_t>(p, begin + chunk_size)), is_slender});
    }
    if (k + 1 == cells.size() || k + 1 - runs_.back() == most_cells_of_run ||
        p - first_point_[runs_.back()] >= most_points_of_run)
      runs_.push_back(k + 1);
  }
  assert(p == interface.membrane_points);
}

void CellMeans::measure_stretches(std::span<const double> v) {
#pragma omp parallel for schedule(static) if (stretched_points_ > 4 * chunk_size)
  for (Stretch &stretch : stretches_) {
    stretch.integral = integral(interface_->area.data(), v.data(), stretch.begin, stretch.end);
    if (!stretch.is_slender)
      continue;
    double highest = v[stretch.begin];
#pragma omp simd reduction(max : highest)
    for (std::size_t p = stretch.begin; p < stretch.end; ++p)
      highest = v[p] > highest ? v[p] : highest;
    stretch.highest = highest;
  }
}

void CellMeans::compute(std::span<const double> v, const Take &take) {
  measure_stretches(v);
  for_tasks(runs_.size() - 1, [&](std::size_t run) {
    const std::size_t first = runs_[run], count = runs_[run + 1] - first;
    const double *area = interface_->area.data();
    auto stretch = std::ranges::lower_bound(stretches_, first, {}, &Stretch::place);
    const auto is_stretched = [&](std::size_t k) {
      return stretch != stretches_.end() && stretch->place == k;
    };
    std::array<double, most_cells_of_run> means;
    for (std::size_t k = first; k < first + count; ++k) {
      double sum =
          is_stretched(k) ? 0 : integral(area, v.data(), first_point_[k], first_point_[k + 1]);
      for (; is_stretched(k); ++stretch)
        sum += stretch->integral;
      means[k - first] = area_[k] > 0 ? sum / area_[k] : 0;
    }
    take(first, std::span(means).first(count));
  });
}

} // namespace emi
