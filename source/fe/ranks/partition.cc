#include "partition.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>

namespace emi {
namespace {

double extent(std::span<const Load> loads, int axis) {
  if (loads.empty())
    return 0;
  const auto [low, high] =
      std::ranges::minmax(loads, {}, [&](const Load &load) { return load.centre[axis]; });
  return high.centre[axis] - low.centre[axis];
}

/// The lowest and the highest centre on all ranks; inverted if there is none.
std::pair<double, double> range(const SpreadLoads &bath, int axis) {
  std::array<double, 2> reach{};
  reach.fill(std::numeric_limits<float>::lowest());
  for (const Load &load : bath.own.loads)
    reach = {std::max<double>(reach[0], -load.centre[axis]),
             std::max<double>(reach[1], load.centre[axis])};
  bath.ranks.reduce(reach, Communicator::Operation::max);
  return {-reach[0], reach[1]};
}

} // namespace

int longest_axis(std::span<const Load> loads) {
  const std::array extents{extent(loads, 0), extent(loads, 1), extent(loads, 2)};
  return static_cast<int>(std::ranges::max_element(extents) - extents.begin());
}

std::array<float, 3> rounded(const Point &point) {
  return {static_cast<float>(point[0]), static_cast<float>(point[1]), static_cast<float>(point[2])};
}

std::pair<BathLoads, BathLoads> BathLoads::cut(int axis, double share) const {
  const auto count = std::lround(share * static_cast<double>(loads.size()));
  std::ranges::nth_element(loads, loads.begin() + count, {}, [&](const Load &load) {
    return std::pair(load.centre[axis], load.number);
  });
  return {{loads.first(count), owner}, {loads.subspan(count), owner}};
}

void BathLoads::give_to(int rank) const {
  for (const Load &load : loads)
    owner[load.number] = rank;
}

int SpreadLoads::longest_axis() const {
  std::array<double, 3> extents{};
  for (int axis = 0; axis < 3; ++axis) {
    const auto [low, high] = range(*this, axis);
    extents[axis] = high - low;
  }
  return static_cast<int>(std::ranges::max_element(extents) - extents.begin());
}

std::pair<SpreadLoads, SpreadLoads> SpreadLoads::cut(int axis, double share) const {
  constexpr int halvings = 24; // The bits of a float.
  const auto at = [&](const Load &load) -> double { return load.centre[axis]; };
  std::ranges::sort(own.loads, {}, at);
  const auto before = [&](double plane) -> std::size_t {
    return std::ranges::lower_bound(own.loads, plane, {}, at) - own.loads.begin();
  };
  const double wanted = share * ranks.sum(static_cast<double>(own.loads.size()));
  const auto excess = [&](double plane) {
    return ranks.sum(static_cast<double>(before(plane))) - wanted;
  };
  auto [low, high] = range(*this, axis);
  for (int k = 0; k < halvings; ++k) {
    const double middle = (low + high) / 2;
    (excess(middle) < 0 ? low : high) = middle;
  }
  const double short_by = -excess(low);
  const std::size_t count = before(short_by < excess(high) ? low : high);
  return {{ranks, {own.loads.first(count), own.owner}},
          {ranks, {own.loads.subspan(count), own.owner}}};
}

std::size_t cut_cells(std::span<Load> cells, int axis, double share) {
  // Rounding must not shuffle a layer of cells that the cut passes through.
  const double layer = std::max(extent(cells, axis) / 4093, 1e-9);
  std::ranges::sort(cells, {}, [&](const Load &cell) {
    const auto at = [&](int offset) {
      return std::round(cell.centre[(axis + offset) % 3] / layer);
    };
    return std::tuple(at(0), at(1), at(2), cell.number);
  });
  double left = 0;
  for (const Load &cell : cells)
    left += share * cell.cost;
  std::size_t count = 0;
  while (count < cells.size() && left >= cells[count].cost / 2)
    left -= cells[count++].cost;
  return count;
}

} // namespace emi
