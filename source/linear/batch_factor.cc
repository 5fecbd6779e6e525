// Forward and backward substitution over a factor's panels, with a kernel for each panel width.

#include <emi/linear/batch.h>

#include "panels.h"

#include <omp.h>

#include <bit>
#include <cassert>

namespace emi {
namespace {

using simd::load;
using simd::store;
using simd::Vector;

/// A panel's step of a substitution: its values, its rows, their number, and the reordered vectors.
using Kernel = void (*)(const float *, const Index *, std::size_t, float *);

/// With a right-hand side in each lane of V, and the panel's own unknowns in registers.
template <typename V, std::size_t batch, std::size_t width>
struct AcrossBatch {
  static constexpr std::size_t bytes = sizeof(V), lanes = bytes / sizeof(float);

  static void forward(const float *value, const Index *row, std::size_t height, float *vectors) {
    constexpr std::size_t chains = (width + 5) / 6; // Shorter chains of dependent additions.
    for (float *x = vectors; x < vectors + batch; x += lanes) {
      float *const first = x + row[0] * batch;
      V own[width];
#pragma GCC unroll 16
      for (std::size_t i = 0; i < width; ++i) {
        own[i] = load<V>(first + i * batch);
        V total = value[i * width] * own[0];
#pragma GCC unroll 16
        for (std::size_t j = 1; j <= i; ++j)
          total += value[i * width + j] * own[j];
        store(first + i * batch, total);
      }
      for (std::size_t i = width; i < height; ++i) {
        float *const to = x + row[i] * batch;
        V total[chains] = {load<V>(to)};
#pragma GCC unroll 16
        for (std::size_t j = 0; j < width; ++j) {
          const V term = value[i * width + j] * own[j];
          total[j % chains] = j > 0 && j / chains == 0 ? term : total[j % chains] + term;
        }
        for (std::size_t c = 1; c < chains; ++c)
          total[0] += total[c];
        store(to, total[0]);
      }
    }
  }

  /// Runs through the rows backwards too, so that the whole pass is one stream from memory.
  static void backward(const float *value, const Index *row, std::size_t height, float *vectors) {
    for (float *x = vectors; x < vectors + batch; x += lanes) {
      float *const first = x + row[0] * batch;
      V own[width] = {};
      for (std::size_t i = height; i-- > width;) {
        const V known = load<V>(x + row[i] * batch);
#pragma GCC unroll 16
        for (std::size_t j = 0; j < width; ++j)
          own[j] += value[i * width + j] * known;
      }
#pragma GCC unroll 16
      for (std::size_t up = 1; up <= width; ++up) {
        const std::size_t i = width - up;
        const V known = load<V>(first + i * batch);
#pragma GCC unroll 16
        for (std::size_t j = 0; j <= i; ++j)
          own[j] += value[i * width + j] * known;
        store(first + i * batch, own[i]);
      }
    }
  }
};

using Four = Vector<float, 4>;

template <typename V>
Four folded(V v) {
  if constexpr (sizeof v == 64)
    return folded(__builtin_shufflevector(v, v, 0, 1, 2, 3, 4, 5, 6, 7) +
                  __builtin_shufflevector(v, v, 8, 9, 10, 11, 12, 13, 14, 15));
  else if constexpr (sizeof v == 32)
    return __builtin_shufflevector(v, v, 0, 1, 2, 3) + __builtin_shufflevector(v, v, 4, 5, 6, 7);
  else
    return v;
}

/// In each run of four lanes: a0 + a1, a2 + a3, b0 + b1, b2 + b3.
template <typename V>
V pair_sums(V a, V b) {
  constexpr std::size_t n = sizeof(V) / sizeof(float);
  return [&]<std::size_t... k>(std::index_sequence<k...>) {
    return __builtin_shufflevector(a, b, (k / 4 * 4 + k % 2 * 2 + k / 2 % 2 * n)...) +
           __builtin_shufflevector(a, b, (k / 4 * 4 + k % 2 * 2 + k / 2 % 2 * n + 1)...);
  }
  (std::make_index_sequence<n>());
}

/// For one right-hand side, with a column in each lane. Spare lanes read on into the next row.
template <std::size_t width>
struct AcrossColumns {
  using V = Vector<float, std::bit_ceil(width)>;

  static void forward(const float *value, const Index *row, std::size_t height, float *x) {
    V own = [first = x + row[0]]<std::size_t... j>(std::index_sequence<j...>) {
      return V{std::exchange(first[j], 0.0F)...};
    }
    (std::make_index_sequence<width>());
    const auto terms = [&](std::size_t i) { return load<V>(value + i * width) * own; };
    std::size_t i = 0;
    for (; i + 4 <= height; i += 4) {
      const Four total = folded(
          pair_sums(pair_sums(terms(i), terms(i + 1)), pair_sums(terms(i + 2), terms(i + 3))));
      for (std::size_t k = 0; k < 4; ++k)
        x[row[i + k]] += total[k];
    }
    for (; i < height; ++i) {
      const Four total = folded(terms(i));
      x[row[i]] += (total[0] + total[1]) + (total[2] + total[3]);
    }
  }

  static void backward(const float *value, const Index *row, std::size_t height, float *x) {
    V total[4] = {};
    std::size_t i = height;
    for (; i >= 4; i -= 4)
      for (std::size_t k = 1; k <= 4; ++k)
        total[k - 1] += load<V>(value + (i - k) * width) * x[row[i - k]];
    while (i-- > 0)
      total[0] += load<V>(value + i * width) * x[row[i]];
    const V own = (total[0] + total[1]) + (total[2] + total[3]);
    std::memcpy(x + row[0], &own, width * sizeof(float));
  }
};

template <std::size_t batch, std::size_t width>
using Kernels = std::conditional_t<
    batch != 1, AcrossBatch<Vector<float>, batch, width>,
    std::conditional_t<(width < 4), AcrossBatch<float, 1, width>, AcrossColumns<width>>>;

float *scratch(std::size_t size) {
  thread_local Buffer<float> buffer;
  if (buffer.size() < size)
    buffer = Buffer<float>(size);
  return buffer.data();
}

template <std::size_t batch, std::size_t... k>
constexpr auto kernels(std::index_sequence<k...>) {
  using Table = std::array<Kernel, widest_panel>;
  return std::pair{Table{Kernels<batch, k + 1>::forward...},
                   Table{Kernels<batch, k + 1>::backward...}};
}

/// One solve, on a reordered copy of the right-hand sides.
template <std::size_t batch>
class Substitution {
public:
  explicit Substitution(const PanelFactor &factor)
      : structure_(*factor.structure), lower_(factor.lower.data()),
        upper_(factor.upper.empty() ? lower_ : factor.upper.data()),
        rows_(structure_.stages.empty() ? structure_.rows.data() : structure_.branch_rows.data()),
        work_(scratch((structure_.order.size() + structure_.copies) * batch)) {}

  void solve(const float *b, float *x) const {
    const std::span order = structure_.order;
    for (std::size_t i = 0; i < order.size(); ++i)
      std::memcpy(at(i), b + order[i] * batch, row_bytes);
    if (structure_.stages.empty()) {
      forward(structure_.panels);
      backward(structure_.panels);
    } else {
#pragma omp parallel if (!omp_in_parallel())
      solve_branches();
    }
    for (std::size_t i = 0; i < order.size(); ++i)
      std::memcpy(x + order[i] * batch, at(i), row_bytes);
  }

private:
  static constexpr std::size_t row_bytes = batch * sizeof(float);
  static constexpr auto tables = kernels<batch>(std::make_index_sequence<widest_panel>());

  float *at(std::size_t row) const {
    return work_ + row * batch;
  }

  void forward(std::span<const Panel> panels) const {
    for (const Panel &p : panels)
      tables.first[p.width - 1](lower_ + p.values, rows_ + p.rows, p.height, work_);
  }

  void backward(std::span<const Panel> panels) const {
    for (auto p = panels.rbegin(); p != panels.rend(); ++p)
      tables.second[p->width - 1](upper_ + p->values, rows_ + p->rows, p->height, work_);
  }

  void solve_branches() const {
    const auto &stages = structure_.stages;
    for (auto stage = stages.rbegin(); stage != stages.rend(); ++stage) {
#pragma omp for schedule(dynamic)
      for (const Branch &branch : *stage) {
        std::memset(at(branch.first_copy), 0, branch.copied.size() * row_bytes);
        forward(branch.panels);
      }
#pragma omp single
      for (const Branch &branch : *stage)
        for (std::size_t i = 0; i < branch.copied.size(); ++i)
          for (std::size_t k = 0; k < batch; ++k)
            at(branch.copied[i])[k] += at(branch.first_copy + i)[k];
    }
    for (const std::vector<Branch> &stage : stages) {
#pragma omp for schedule(dynamic)
      for (const Branch &branch : stage) {
        for (std::size_t i = 0; i < branch.copied.size(); ++i)
          std::memcpy(at(branch.first_copy + i), at(branch.copied[i]), row_bytes);
        backward(branch.panels);
      }
    }
  }

  const PanelStructure &structure_;
  const float *lower_, *upper_;
  const Index *rows_;
  float *work_;
};

} // namespace

void PanelFactor::solve(const float *b, float *x, std::size_t width) const {
  assert(width == 1 || width == batch_width);
  width == 1 ? Substitution<1>(*this).solve(b, x) : Substitution<batch_width>(*this).solve(b, x);
}

struct BatchFactor::Factors {
  PanelFactor factor;
  bool shares_structure;
};

BatchFactor::BatchFactor(const SparseMatrix &a, bool symmetric, const BatchFactor *like) {
  const auto known = like == nullptr ? nullptr : like->factors_->factor.structure;
  const auto structure = analyse(a, known);
  factors_ = std::make_unique<Factors>(Factors{
      {structure, a, symmetric ? MatrixKind::definite : MatrixKind::dominant}, structure == known});
}

BatchFactor::~BatchFactor() = default;

void BatchFactor::solve(const float *b, float *x, std::size_t width) const {
  factors_->factor.solve(b, x, width);
}

std::size_t BatchFactor::bytes() const {
  const PanelFactor &factor = factors_->factor;
  const PanelStructure &structure = *factor.structure;
  const std::size_t indices =
      structure.order.size() * sizeof(Index) +
      (structure.stages.empty() ? 1 : 2) *
          (structure.rows.size() * sizeof(Index) + structure.panels.size() * sizeof(Panel));
  return (factor.lower.size() + factor.upper.size()) * sizeof(float) +
         (factors_->shares_structure ? 0 : indices);
}

} // namespace emi
