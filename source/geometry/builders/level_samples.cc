#include "level_samples.h"

#include "space.h"

#include <emi/parallel/loops.h>

namespace emi::builders {
namespace {

using Indices = BackgroundGrid::Indices;

/// Whether test(indices) holds anywhere from `low` to `high`, both included.
template <typename Test>
bool any_between(const Indices &low, const Indices &high, const Test &test) {
  for (int k = low[2]; k <= high[2]; ++k)
    for (int j = low[1]; j <= high[1]; ++j)
      for (int i = low[0]; i <= high[0]; ++i)
        if (test(Indices{i, j, k}))
          return true;
  return false;
}

/// Whether test(node) holds within `reach` elements of a node along each axis.
template <typename Test>
bool any_near(const BackgroundGrid &grid, Index node, int reach, const Test &test) {
  Indices low = grid.indices(node), high = low;
  for (int axis = 0; axis < 3; ++axis) {
    low[axis] = std::max(low[axis] - reach, 0);
    high[axis] = std::min(high[axis] + reach, grid.size[axis]);
  }
  return any_between(low, high, [&](const Indices &at) { return test(grid.node(at)); });
}

template <typename Visit>
void for_neighbours(const BackgroundGrid &grid, Index node, const Visit &visit) {
  any_near(grid, node, 1, [&](Index other) {
    visit(other);
    return false;
  });
}

/// Calls visit(element, how many of its corners are inside).
template <typename Visit>
void for_elements(const BackgroundGrid &grid, const LevelSamples &samples, const Visit &visit) {
  any_between({}, grid.size, [&](const Indices &at) {
    if (grid.has_element(at)) {
      int inside = 0;
      for (int c = 0; c < grid.corner_count(); ++c)
        inside += samples.is_inside(grid.corner(grid.node(at), c));
      visit(grid.node(at), inside);
    }
    return false;
  });
}

} // namespace

LevelSamples::LevelSamples(const BackgroundGrid &grid, LevelFunction function)
    : grid_(grid), function_(std::move(function)), values_(grid.node_count()) {
  constexpr std::size_t run = 16384;
  for_tasks((values_.size() + run - 1) / run, [&](std::size_t k) {
    const LevelFunction own = function_;
    for (std::size_t node = k * run; node < std::min(values_.size(), (k + 1) * run); ++node)
      values_[node] = own(grid_.position(static_cast<Index>(node)));
  });
  settle_zeros();
}

/// A membrane through a node is moved a hair into its cell, so that one element holds it. A zero
/// with no bath beside it is a seam between two parts of the cell.
void LevelSamples::settle_zeros() {
  constexpr double hair = 1e-10;
  const auto [least, most] = std::ranges::minmax(values_);
  std::vector<std::pair<Index, double>> settled;
  for (Index node = 0; node < values_.size(); ++node) {
    if (std::abs(values_[node]) > hair * std::max(-least, most))
      continue;
    double low = 0, high = 0;
    for_neighbours(grid_, node, [&](Index other) {
      low = std::min(low, values_[other]);
      high = std::max(high, values_[other]);
    });
    if (const double tiny = hair * std::max(-low, high); std::abs(values_[node]) <= tiny)
      settled.emplace_back(node, high > tiny ? tiny : low);
  }
  for (const auto &[node, value] : settled)
    values_[node] = value;
}

std::vector<Index> LevelSamples::inside_nodes() const {
  std::vector<Index> nodes;
  for (Index node = 0; node < values_.size(); ++node)
    if (is_inside(node))
      nodes.push_back(node);
  return nodes;
}

std::vector<CutElement> LevelSamples::cuts() const {
  std::vector<CutElement> cuts;
  for_elements(grid_, *this, [&](Index element, int inside) {
    if (inside == 0 || inside == grid_.corner_count())
      return;
    cuts.push_back({element});
    for (int c = 0; c < grid_.corner_count(); ++c)
      cuts.back().level[c] = values_[grid_.corner(element, c)];
  });
  return cuts;
}

/// Whether sign · level is least here along some axis, and falls steeply enough to reach zero.
bool LevelSamples::is_dip(const Indices &at, double sign) const {
  const Index node = grid_.node(at);
  const double own = sign * values_[node];
  if (own <= 0)
    return false;
  bool is_least = false;
  double highest = own;
  for (int axis = 0; axis < grid_.dimension; ++axis) {
    const Index stride = grid_.stride(axis);
    const double below = sign * values_[at[axis] > 0 ? node - stride : node];
    const double above = sign * values_[at[axis] < grid_.size[axis] ? node + stride : node];
    is_least = is_least || own <= std::min(below, above);
    highest = std::max({highest, below, above});
  }
  return is_least && own <= 2 * (highest - own);
}

/// A pattern search, within an element of the node, for a negative value of sign · level.
std::optional<Point> LevelSamples::descend(Index node, double sign) const {
  const Indices at = grid_.indices(node);
  const int depth = grid_.dimension - 2;
  const double rounding = 1e-9 * sign * values_[node];
  Point best{};
  double least = sign * values_[node];
  for (double step = 0.5; step > 1e-4; step /= 2) {
    const Point centre = best;
    const bool found = any_between({-1, -1, -depth}, {1, 1, depth}, [&](const Indices &way) {
      Point offset{};
      for (int axis = 0; axis < 3; ++axis)
        offset[axis] = std::clamp<double>(centre[axis] + step * way[axis], -at[axis],
                                          grid_.size[axis] - at[axis]);
      if (const double value = sign * function_(grid_.position(node, offset)); value < least) {
        least = value;
        best = offset;
      }
      return least < -rounding;
    });
    if (found)
      return grid_.position(node, best);
  }
  return {};
}

std::optional<Point> LevelSamples::missed_point(bool of_cell) const {
  // The tip of a cube lies up to this far from the nearest node in it.
  constexpr int reach = 3;
  const double sign = of_cell ? 1 : -1;
  const auto is_sought = [&](Index node) { return is_inside(node) == of_cell; };
  std::optional<Point> missed;
  any_between({}, grid_.size, [&](const Indices &at) {
    if (is_dip(at, sign) && !any_near(grid_, grid_.node(at), reach, is_sought))
      missed = descend(grid_.node(at), sign);
    return missed.has_value();
  });
  return missed;
}

std::optional<Point> LevelSamples::thin_point() const {
  constexpr int reach = 3;
  std::vector<bool> is_thick(values_.size());
  for_elements(grid_, *this, [&](Index element, int inside) {
    if (inside == grid_.corner_count())
      for (int c = 0; c < inside; ++c)
        is_thick[grid_.corner(element, c)] = true;
  });
  for (const Index node : inside_nodes())
    if (!is_thick[node] &&
        !any_near(grid_, node, reach, [&](Index other) -> bool { return is_thick[other]; }))
      return grid_.position(node);
  return {};
}

std::vector<Point> LevelSamples::pieces() const {
  std::vector<Point> pieces;
  std::vector<bool> is_met(values_.size());
  for (const Index first : inside_nodes()) {
    if (is_met[first])
      continue;
    pieces.push_back(grid_.position(first));
    for (std::vector<Index> pending{first}; !pending.empty();) {
      const Index node = pending.back();
      pending.pop_back();
      for_neighbours(grid_, node, [&](Index other) {
        if (is_inside(other) && !is_met[other]) {
          is_met[other] = true;
          pending.push_back(other);
        }
      });
    }
  }
  return pieces;
}

double LevelSamples::misplaced_share() const {
  constexpr double allowed = 0.2;
  double edges = 0, misplaced = 0;
  any_between({}, grid_.size, [&](const Indices &at) {
    const Index node = grid_.node(at);
    for (int axis = 0; axis < grid_.dimension; ++axis) {
      const Index next = node + grid_.stride(axis);
      if (at[axis] == grid_.size[axis] || is_inside(node) == is_inside(next))
        continue;
      const auto is_unlike = [&](double share, Index end) {
        Point offset{};
        offset[axis] = share;
        return share > 0 && share < 1 &&
               (function_(grid_.position(node, offset)) < 0) != is_inside(end);
      };
      const double zero = values_[node] / (values_[node] - values_[next]);
      ++edges;
      misplaced += is_unlike(zero - allowed, node) || is_unlike(zero + allowed, next);
    }
    return false;
  });
  return misplaced / std::max(edges, 1.0);
}

} // namespace emi::builders
