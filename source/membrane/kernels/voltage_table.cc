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
template <unsigned stride, std::size_t... lane>
EMI_INLINE void exchange(Vec &a, Vec &b, std::index_sequence<lane...>) {
  const Vec low = __builtin_shufflevector(a, b, (lane & stride ? lanes + lane - stride : lane)...);
  b = __builtin_shufflevector(a, b, (lane & stride ? lanes + lane : lane + stride)...);
  a = low;
}

template <unsigned stride = 1>
EMI_INLINE void transpose(Vec (&rows)[lanes]) {
  if constexpr (stride < lanes) {
#pragma GCC unroll 8
    for (unsigned row = 0; row < lanes; ++row)
      if ((row & stride) == 0)
        exchange<stride>(rows[row], rows[row + stride], std::make_index_sequence<lanes>());
    transpose<2 * stride>(rows);
  }
}

template <typename Argument>
EMI_INLINE Vec cubic(const Vec *coefficient, Argument u) {
  return ((coefficient[3] * u + coefficient[2]) * u + coefficient[1]) * u + coefficient[0];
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
  while (columns.size() % lanes != 0)
    columns.push_back(columns.back());
  return columns;
}

VoltageTable::VoltageTable(const Graph &graph, Node potential, const Nodes &columns,
                           std::vector<Vec> slots, const VoltageTable *earlier)
    : graph_(graph), potential_(potential), columns_(padded(columns)),
      formulas_(formulas_of(graph, columns_)), tiles_(columns_.size() / lanes) {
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
  const Node *column = columns_.data();
  for (std::size_t tile = 0; tile < tiles_; ++tile) {
    Vec values[lanes];
#pragma GCC unroll 8
    for (unsigned lane = 0; lane < lanes; ++lane)
      values[lane] = cubic(rows[lane] + tile * order, fraction[lane]);
    transpose(values);
#pragma GCC unroll 8
    for (unsigned lane = 0; lane < lanes; ++lane)
      slots[*column++] = values[lane];
  }
}

} // namespace emi::membrane
