#include "grid_operator.h"

#include <emi/parallel/loops.h>

#include <algorithm>

namespace emi {
namespace {

template <typename T, typename Formula>
void tabulate(T *out, std::size_t size, const Formula formula) {
#pragma omp simd
  for (std::size_t i = 0; i < size; ++i)
    out[i] = formula(i);
}

/// The current out of node i, from differences, which stay accurate where x is nearly constant.
template <typename T, typename Rows>
[[gnu::always_inline]] inline T outflow(const Rows &rows, const Planes<T> &x, std::size_t i) {
  const T *at = x.here + i;
  const T own = *at;
  return rows.along(i, 0, own - at[-1], own - at[1]) +
         rows.along(i, 1, own - at[-rows.row], own - at[rows.row]) +
         rows.along(i, 2, own - x.below[i], own - x.above[i]);
}

/// The rows of one plane of a CodedGrid. Masks are factors of 0 or 1, so that loops vectorise.
template <typename T>
struct CodedRows {
  const std::uint32_t *codes;
  std::ptrdiff_t row;
  T conductance[3];

  CodedRows(const CodedGrid &grid, std::size_t k)
      : codes(grid.codes.data() + grid.layout.start(k)),
        row(static_cast<std::ptrdiff_t>(grid.layout.row())),
        conductance{static_cast<T>(grid.conductance[0]), static_cast<T>(grid.conductance[1]),
                    static_cast<T>(grid.conductance[2])} {}

  T flag(std::size_t i, std::uint32_t bit) const {
    return static_cast<T>(static_cast<int>(codes[i] / bit & 1));
  }
  /// The two conductances along an axis, times `low` and `high`.
  T along(std::size_t i, int axis, T low, T high) const {
    return conductance[axis] * (static_cast<T>(node_code::edge(codes[i], axis, 0)) * low +
                                static_cast<T>(node_code::edge(codes[i], axis, 1)) * high);
  }
  T degree(std::size_t i) const {
    return along(i, 0, 1, 1) + along(i, 1, 1, 1) + along(i, 2, 1, 1);
  }
  T is_free(std::size_t i) const { return flag(i, node_code::free); }
  T is_fixed(std::size_t i) const { return flag(i, node_code::fixed); }
  T leak(std::size_t i) const { return flag(i, node_code::pinned) * degree(i); }
  T inverse_diagonal(std::size_t i) const {
    return is_free(i) / (degree(i) + leak(i) + (1 - is_free(i)));
  }
};

struct StoredGrid {
  GridLayout layout;
  GridProperties properties;
  Buffer<float> inverse_diagonal; ///< 0 where a node is not free.
};

struct StoredRows {
  const float *low[3], *high[3], *leaks, *fixed, *inverse;
  std::ptrdiff_t row;

  StoredRows(const StoredGrid &grid, std::size_t k)
      : row(static_cast<std::ptrdiff_t>(grid.layout.row())) {
    const GridLayout &layout = grid.layout;
    for (int a = 0; a < 3; ++a)
      high[a] = grid.properties[a].data() + layout.start(k);
    low[0] = high[0] - 1;
    low[1] = high[1] - row;
    // No edge leaves the last plane, so it gives the zeros below the first.
    low[2] = grid.properties[2].data() + layout.start((k > 0 ? k : layout.planes()) - 1);
    leaks = grid.properties[GridOperator::leak].data() + layout.start(k);
    fixed = grid.properties[GridOperator::fixed].data() + layout.start(k);
    inverse = grid.inverse_diagonal.data() + layout.start(k);
  }

  float along(std::size_t i, int axis, float to_low, float to_high) const {
    return low[axis][i] * to_low + high[axis][i] * to_high;
  }
  float is_free(std::size_t i) const { return inverse[i] > 0 ? 1.0F : 0.0F; }
  float is_fixed(std::size_t i) const { return fixed[i]; }
  float leak(std::size_t i) const { return leaks[i]; }
  float inverse_diagonal(std::size_t i) const { return inverse[i]; }
};

template <typename Grid, typename Rows>
class RowOperator final : public GridOperator {
public:
  explicit RowOperator(std::shared_ptr<const Grid> grid)
      : GridOperator(grid->layout), grid_(std::move(grid)) {}

  void scale(std::size_t k, float weight, const float *r, float *out) const override {
    const Rows rows(*grid_, k);
    tabulate(out, layout.plane(),
             [=](std::size_t i) { return weight * rows.inverse_diagonal(i) * r[i]; });
  }

  void relax(std::size_t k, float weight, const Planes<float> &x, const float *r,
             float *out) const override {
    const Rows rows(*grid_, k);
    tabulate(out, layout.plane(), [=](std::size_t i) {
      return rows.is_free(i) * x.here[i] +
             weight * rows.inverse_diagonal(i) * defect(rows, x, r, i);
    });
  }

  void residual(std::size_t k, const Planes<float> &x, const float *r, float *out) const override {
    const Rows rows(*grid_, k);
    tabulate(out, layout.plane(),
             [=](std::size_t i) { return rows.is_free(i) * defect(rows, x, r, i); });
  }

  void property(std::size_t k, int which, float *out) const override {
    const Rows rows(*grid_, k);
    if (which == leak)
      tabulate(out, layout.plane(), [=](std::size_t i) { return rows.leak(i); });
    else if (which == fixed)
      tabulate(out, layout.plane(), [=](std::size_t i) { return rows.is_fixed(i); });
    else
      tabulate(out, layout.plane(), [=](std::size_t i) { return rows.along(i, which, 0, 1); });
  }

private:
  [[gnu::always_inline]] static float defect(const Rows &rows, const Planes<float> &x,
                                             const float *r, std::size_t i) {
    return r[i] - outflow(rows, x, i) - rows.leak(i) * x.here[i];
  }

  std::shared_ptr<const Grid> grid_;
};

template <typename T>
void apply_coded(const CodedGrid &grid, const T *x, T *y) {
  const GridLayout &layout = grid.layout;
  std::fill_n(y, layout.guard(), 0);
  std::fill_n(y + layout.start(layout.planes()), layout.guard(), 0);
#pragma omp parallel for schedule(static) if (layout.size() > 8 * chunk_size)
  for (std::size_t k = 0; k < layout.planes(); ++k) {
    const CodedRows<T> rows(grid, k);
    const auto planes = planes_round(layout, k, [&](std::size_t p) { return x + layout.start(p); });
    tabulate(y + layout.start(k), layout.plane(),
             [=](std::size_t i) { return outflow(rows, planes, i); });
  }
}

} // namespace

void CodedGrid::apply(const float *x, float *y) const {
  apply_coded(*this, x, y);
}

void CodedGrid::apply(const double *x, double *y) const {
  apply_coded(*this, x, y);
}

SparseMatrix GridOperator::matrix() const {
  GridProperties properties;
  for (int which = 0; which < property_count; ++which) {
    properties[which] = Buffer<float>(layout.size());
    for (std::size_t k = 0; k < layout.planes(); ++k)
      property(k, which, properties[which].data() + layout.start(k));
  }
  const auto stride = layout.strides();
  SparseMatrix a{.columns = layout.size()};
  for (std::size_t i = 0; i < layout.size(); a.start.push_back(a.column.size()), ++i) {
    if (properties[fixed][i] > 0)
      continue;
    double diagonal = properties[leak][i];
    const auto add = [&](std::size_t j, double value) {
      if (value == 0 || properties[fixed][j] > 0)
        return;
      a.column.push_back(static_cast<Index>(j));
      a.value.push_back(value);
    };
    const auto low = [&](int axis) {
      return i < stride[axis] ? 0.0 : properties[axis][i - stride[axis]];
    };
    for (int axis = 2; axis >= 0; --axis) {
      diagonal += low(axis) + properties[axis][i];
      add(i - stride[axis], -low(axis));
    }
    add(i, diagonal);
    for (int axis = 0; axis < 3; ++axis)
      add(i + stride[axis], -properties[axis][i]);
  }
  return a;
}

std::unique_ptr<GridOperator> make_grid_operator(std::shared_ptr<const CodedGrid> grid) {
  return std::make_unique<RowOperator<CodedGrid, CodedRows<float>>>(std::move(grid));
}

std::unique_ptr<GridOperator> make_grid_operator(const GridLayout &layout,
                                                 GridProperties properties) {
  auto grid = std::make_shared<StoredGrid>(
      StoredGrid{layout, std::move(properties), Buffer<float>(layout.size())});
#pragma omp parallel for schedule(static) if (layout.size() > 8 * chunk_size)
  for (std::size_t k = 0; k < layout.planes(); ++k) {
    const StoredRows rows(*grid, k);
    float *inverse = grid->inverse_diagonal.data() + layout.start(k);
    for (std::size_t i = 0; i < layout.plane(); ++i) {
      const float diagonal =
          rows.along(i, 0, 1, 1) + rows.along(i, 1, 1, 1) + rows.along(i, 2, 1, 1) + rows.leak(i);
      inverse[i] = diagonal > 0 && rows.is_fixed(i) == 0 ? 1 / diagonal : 0;
    }
  }
  return std::make_unique<RowOperator<StoredGrid, StoredRows>>(std::move(grid));
}

} // namespace emi
