#include "voltage_table.h"

#include <algorithm>
#include <bit>
#include <cassert>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

namespace emi::membrane {

namespace {

/// Swaps the off-diagonal blocks of size `stride` between two rows of a matrix.
template <unsigned stride, typename V, std::size_t... lane>
EMI_INLINE void exchange(V &a, V &b, std::index_sequence<lane...>) {
  constexpr std::size_t size = sizeof...(lane);
  const V low = __builtin_shufflevector(a, b, (lane & stride ? size + lane - stride : lane)...);
  b = __builtin_shufflevector(a, b, (lane & stride ? size + lane : lane + stride)...);
  a = low;
}

template <unsigned stride = 1, typename V, std::size_t size>
EMI_INLINE void transpose(V (&rows)[size]) {
  if constexpr (stride < size) {
#pragma GCC unroll 16
    for (unsigned row = 0; row < size; ++row)
      if ((row & stride) == 0)
        exchange<stride>(rows[row], rows[row + stride], std::make_index_sequence<size>());
    transpose<2 * stride>(rows);
  }
}

template <typename V, typename Argument>
EMI_INLINE V cubic(const V *coefficient, Argument u) {
  return ((coefficient[3] * u + coefficient[2]) * u + coefficient[1]) * u + coefficient[0];
}

/// Evaluates each patch's row of coefficients at its own fraction of a piece.
template <typename V, std::size_t size>
EMI_INLINE void evaluate_rows(const V *const (&rows)[size], V fraction, std::size_t tiles,
                              const Node *column, V *slots) {
  for (std::size_t tile = 0; tile < tiles; ++tile) {
    V values[size];
#pragma GCC unroll 16
    for (unsigned lane = 0; lane < size; ++lane)
      values[lane] = cubic(rows[lane] + 4 * tile, fraction[lane]);
    transpose(values);
#pragma GCC unroll 16
    for (unsigned lane = 0; lane < size; ++lane)
      slots[*column++] = values[lane];
  }
}

/// Turns the values at four points into the coefficients of the cubic through them.
void interpolate(const double (&points)[4], Vec *c) {
  for (int level = 1; level < 4; ++level)
    for (int k = 3; k >= level; --k)
      c[k] = (c[k] - c[k - 1]) / (points[k] - points[k - level]);
  for (int level = 2; level >= 0; --level)
    for (int k = level; k < 3; ++k)
      c[k] -= points[level] * c[k + 1];
}

} // namespace

Nodes formulas_of(const Graph &graph, const Nodes &columns) {
  Nodes nodes = graph.reach(columns);
  std::erase_if(nodes, [&](Node node) { return graph.is_constant(node); });
  return nodes;
}

Nodes VoltageTable::padded(Nodes columns) {
  while (columns.size() % (2 * std::size_t{lanes}) != 0)
    columns.push_back(columns.back());
  return columns;
}

VoltageTable::VoltageTable(const Graph &graph, Node potential, const Nodes &columns,
                           std::vector<Vec> slots, const VoltageTable *earlier)
    : graph_(graph), potential_(potential), columns_(padded(columns)),
      formulas_(formulas_of(graph, columns_)), tiles_(columns_.size() / lanes),
      distinct_columns_(columns.size()) {
  assert(earlier == nullptr || (&earlier->graph_ == &graph && earlier->potential_ == potential));
  for (const Node node : graph.reach(columns_, [&](Node n) { return graph.is_constant(n); }))
    if (graph.is_constant(node))
      constants_.emplace_back(node, double{slots[node][0]});

  std::vector<std::size_t> places(columns_.size());
  std::iota(places.begin(), places.end(), 0);
  if (earlier != nullptr && earlier->columns_ == columns_) {
    places = earlier->outdated(columns, slots);
    coefficients_ = earlier->coefficients_;
    is_column_accurate_ = earlier->is_column_accurate_;
  }
  coefficients_.resize(pieces * tiles_ * order);
  is_column_accurate_.resize(pieces * columns_.size());
  Nodes fitted;
  for (const std::size_t place : places)
    fitted.push_back(columns_[place]);
  const Nodes formulas = formulas_of(graph, fitted);
  for (std::size_t piece = 0; piece < pieces; piece += lanes)
    fit(piece, places, formulas, slots);
  for (std::size_t piece = 0; piece < pieces; ++piece) {
    const std::uint8_t *first = is_column_accurate_.data() + piece * columns_.size();
    is_accurate_.push_back(std::count(first, first + columns_.size(), 0) == 0);
  }
  single_coefficients_.reserve(coefficients_.size() / 2);
  for (std::size_t first = 0; first < coefficients_.size(); first += 2 * order)
    for (std::size_t k = first; k < first + order; ++k)
      single_coefficients_.push_back(narrow(coefficients_[k], coefficients_[k + order]));
}

std::vector<std::size_t> VoltageTable::outdated(const Nodes &columns,
                                                const std::vector<Vec> &slots) const {
  std::vector<bool> differs(graph_.size());
  for (const auto &[node, value] : constants_)
    differs[node] =
        std::bit_cast<std::uint64_t>(double{slots[node][0]}) != std::bit_cast<std::uint64_t>(value);
  for (const Node node : formulas_)
    for (const Node argument : graph_[node].arguments())
      differs[node] = differs[node] || differs[argument];
  const Nodes wanted = padded(columns);
  const bool has_them = wanted == columns_;
  std::vector<std::size_t> places;
  for (std::size_t place = 0; place < wanted.size(); ++place)
    if (!has_them || differs[wanted[place]])
      places.push_back(place);
  return places;
}

/// Interpolates at Chebyshev's points, which is within a small factor of the best cubic. Each lane
/// takes a piece.
void VoltageTable::fit(std::size_t first_piece, std::span<const std::size_t> places,
                       const Nodes &formulas, std::vector<Vec> &slots) {
  const auto evaluate_at = [&](double u) {
    for (unsigned lane = 0; lane < lanes; ++lane)
      slots[potential_][lane] = lowest + width * (static_cast<double>(first_piece + lane) + u);
    interpret(graph_, formulas, slots.data());
  };
  const auto value = [&](std::size_t c) { return slots[columns_[places[c]]]; };
  std::vector<Vec> fits(places.size() * order), sizes(places.size(), simd::splat(1e-30));
  double points[order];
  for (std::size_t k = 0; k < order; ++k) {
    points[k] = 0.5 - 0.5 * std::cos(std::numbers::pi * (static_cast<double>(k) + 0.5) / order);
    evaluate_at(points[k]);
    for (std::size_t c = 0; c < places.size(); ++c) {
      fits[c * order + k] = value(c);
      sizes[c] += simd::abs(value(c)) / order;
    }
  }
  for (std::size_t c = 0; c < places.size(); ++c) {
    interpolate(points, &fits[c * order]);
    const std::size_t tile = places[c] / lanes, column = places[c] % lanes;
    for (unsigned lane = 0; lane < lanes; ++lane)
      for (std::size_t k = 0; k < order; ++k)
        coefficients_[((first_piece + lane) * tiles_ + tile) * order + k][column] =
            fits[c * order + k][lane];
  }

  // The error of a Chebyshev fit peaks at the ends and the middle. At the very ends only jumps are
  // looked for, since the formulas lose digits at a 0/0 point, which is mostly a round number.
  constexpr std::pair<double, double> checks[] = {
      {0, 1e-3}, {0.005, 1e-5}, {0.503, 1e-5}, {0.995, 1e-5}, {1 - 1e-9, 1e-3}};
  std::vector<Vec> passed(places.size(), simd::splat(1));
  for (const auto &[u, tolerance] : checks) {
    evaluate_at(u);
    for (std::size_t c = 0; c < places.size(); ++c) {
      const Vec error = simd::abs(cubic(&fits[c * order], u) - value(c)) / sizes[c];
      passed[c] = error <= tolerance ? passed[c] : Vec{};
    }
  }
  for (std::size_t c = 0; c < places.size(); ++c)
    for (unsigned lane = 0; lane < lanes; ++lane)
      is_column_accurate_[(first_piece + lane) * columns_.size() + places[c]] =
          passed[c][lane] != 0;
}

void VoltageTable::look_up(Vec *slots) const {
  if (tiles_ == 0)
    return;
  using Indices = std::uint32_t __attribute__((vector_size(4 * lanes)));
  using Integers = std::int32_t __attribute__((vector_size(4 * lanes)));
  const Vec position = (slots[potential_] - lowest) * (1 / width);
  const Vec inside = position >= 0 && position < pieces ? position : simd::splat(pieces);
  const Integers whole = __builtin_convertvector(inside, Integers);
  const Vec fraction = inside - __builtin_convertvector(whole, Vec);
  const Vec *rows[lanes];
#pragma GCC unroll 8
  for (unsigned lane = 0; lane < lanes; ++lane) {
    const std::size_t piece = ((Indices)whole)[lane];
    if (piece == pieces || is_accurate_[piece] == 0)
      return interpret(graph_, formulas_, slots);
    rows[lane] = &coefficients_[piece * tiles_ * order];
  }
  evaluate_rows(rows, fraction, (distinct_columns_ + lanes - 1) / lanes, columns_.data(), slots);
}

bool VoltageTable::look_up(Floats *slots) const {
  // The fraction is taken before the table's origin is, which would cost it digits.
  const Floats position = slots[potential_] * static_cast<float>(1 / width);
  constexpr int middle = pieces / 2;
  if (!all(simd::abs(position) < middle - 1))
    return false;
  const simd::Words whole = __builtin_convertvector(position + middle, simd::Words);
  const Floats fraction = position - __builtin_convertvector(whole - middle, Floats);
  const std::size_t tiles = tiles_ / 2;
  if (all(whole == whole[0])) {
    // Neighbours mostly share a piece, and then nothing needs transposing.
    const Floats *row = &single_coefficients_[whole[0] * tiles * order];
    for (std::size_t first = 0; first < distinct_columns_; first += 2 * lanes, row += order) {
      const std::size_t count = std::min<std::size_t>(2 * lanes, distinct_columns_ - first);
      for (std::size_t k = 0; k < count; ++k)
        slots[columns_[first + k]] =
            ((row[3][k] * fraction + row[2][k]) * fraction + row[1][k]) * fraction + row[0][k];
    }
    return is_accurate_[whole[0]] != 0;
  }
  const Floats *rows[2 * lanes];
#pragma GCC unroll 16
  for (unsigned lane = 0; lane < 2 * lanes; ++lane) {
    if (is_accurate_[whole[lane]] == 0)
      return false;
    rows[lane] = &single_coefficients_[whole[lane] * tiles * order];
  }
  evaluate_rows(rows, fraction, tiles, columns_.data(), slots);
  return true;
}

} // namespace emi::membrane
