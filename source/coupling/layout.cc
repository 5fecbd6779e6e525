#include "layout.h"

#include <emi/base/error.h>
#include <emi/linear/batch.h>
#include <emi/linear/direct_solver.h>

#include <omp.h>

#include <map>
#include <numeric>

namespace emi {
namespace {

/// A wide solve costs about as much as this many single ones.
constexpr std::size_t fewest_in_batch = 3;

std::vector<char> find_large_shapes(const Tissue &tissue, double largest_factor) {
  constexpr double densest_row = 300; // Of the factor of a cell that is small enough to matter.
  std::vector<char> large(tissue.shapes.size());
  for_tasks(large.size(), [&](std::size_t k) {
    const SparseMatrix &shape = tissue.shapes[k];
    large[k] = !shape.value.empty() &&
               static_cast<double>(shape.rows()) * densest_row > largest_factor &&
               factor_cost(shape).entries > largest_factor;
  });
  return large;
}

} // namespace

Layout::Layout(const Tissue &tissue) {
  for (Index k = 0; k < tissue.cells.size(); ++k) {
    if (!owns_cell(tissue, k))
      continue;
    const Index shape = tissue.cells[k].shape;
    batches.push_back({.group = static_cast<Index>(groups.size()),
                       .rows = tissue.shapes[shape].rows(),
                       .cells = {k}});
    groups.push_back({shape, {k}});
  }
  place_batches(tissue);
}

Layout::Layout(const Tissue &tissue, std::span<const std::uint64_t> cell_class,
               double largest_factor) {
  const std::vector<char> large = find_large_shapes(tissue, largest_factor);
  std::map<std::pair<Index, std::uint64_t>, std::size_t> group_of;
  for (Index k = 0; k < tissue.cells.size(); ++k) {
    if (!owns_cell(tissue, k))
      continue;
    const Index shape = tissue.cells[k].shape;
    const auto [found, is_new] =
        group_of.try_emplace({shape, cell_class.empty() ? 0 : cell_class[k]}, groups.size());
    if (is_new)
      groups.push_back({.shape = shape, .large = large[shape] != 0});
    groups[found->second].cells.push_back(k);
  }

  for (Index g = 0; g < groups.size(); ++g) {
    const std::vector<Index> &cells = groups[g].cells;
    const std::size_t width = groups[g].large || cells.size() < fewest_in_batch ? 1 : batch_width;
    const std::size_t count = (cells.size() + width - 1) / width;
    for (std::size_t k = 0; k < count; ++k)
      batches.push_back({.group = g,
                         .rows = tissue.shapes[groups[g].shape].rows(),
                         .width = width,
                         .cells = {cells.data() + k * cells.size() / count,
                                   cells.data() + (k + 1) * cells.size() / count}});
  }
  std::ranges::stable_sort(batches, std::greater<>(), [&](const Batch &batch) {
    return std::pair(groups[batch.group].large,
                     batch.rows * std::min(batch.width, fewest_in_batch));
  });
  place_batches(tissue);
}

void Layout::place_batches(const Tissue &tissue) {
  first_slot_.resize(tissue.cells.size());
  stride_.resize(tissue.cells.size());
  const auto place = [&](Batch &batch) {
    batch.offset = (size + batch.width - 1) / batch.width * batch.width;
    size = batch.offset + batch.size();
    for (std::size_t lane = 0; lane < batch.cells.size(); ++lane) {
      first_slot_[batch.cells[lane]] = batch.offset + lane;
      stride_[batch.cells[lane]] = batch.width;
    }
  };
  std::ranges::for_each(batches, place);
  own_size = size;
  for (Index k = 0; k < tissue.cells.size(); ++k)
    if (const std::size_t rows = tissue.shapes[tissue.cells[k].shape].rows();
        rows > 0 && !owns_cell(tissue, k))
      place(ghosts.emplace_back(Batch{.rows = rows, .cells = {k}}));
  if (size >= no_index)
    throw InputError({}, "The cells have more than 4e9 unknowns. Use a coarser mesh.");
}

void Layout::for_batches(const std::function<void(std::size_t)> &work) const {
  std::size_t first = 0;
  while (first < batches.size() && groups[batches[first].group].large)
    work(first++);
  // Many equal batches keep to the threads that first touched their memory. Others are dealt out.
  const auto threads = static_cast<std::size_t>(omp_get_max_threads());
  if (groups.size() == 1 && batches.size() - first >= 8 * threads) {
#pragma omp parallel for schedule(static)
    for (std::size_t k = 0; k < batches.size(); ++k)
      work(k);
    return;
  }
  for_tasks(batches.size() - first, [&](std::size_t k) { work(first + k); });
}

std::array<double, 2> dots(const Vector<float> &a, const Vector<float> &b, const Vector<float> &c) {
  using Sums = std::array<double, 2>;
  Sums total{};
  for (int k = 0; k < 2; ++k) {
    const float *x = a.part(k).data(), *y = b.part(k).data(), *z = c.part(k).data();
    // A lane sums 64 terms of a chunk, which single precision can bear.
    const auto chunk = [=](std::size_t begin, std::size_t end) {
      constexpr std::size_t lanes = 32;
      float xy[lanes] = {}, xz[lanes] = {};
      std::size_t i = begin;
      for (; i + lanes <= end; i += lanes)
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          xy[lane] += x[i + lane] * y[i + lane];
          xz[lane] += x[i + lane] * z[i + lane];
        }
      for (; i < end; ++i) {
        xy[i % lanes] += x[i] * y[i];
        xz[i % lanes] += x[i] * z[i];
      }
      return Sums{std::accumulate(xy, xy + lanes, 0.0), std::accumulate(xz, xz + lanes, 0.0)};
    };
    total = reduce_chunks(a.part(k).size(), total, chunk, [](const Sums &p, const Sums &q) {
      return Sums{p[0] + q[0], p[1] + q[1]};
    });
  }
  return total;
}

} // namespace emi
