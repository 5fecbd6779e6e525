#pragma once

#include <emi/base/types.h>
#include <emi/parallel/communicator.h>

#include <span>
#include <utility>

namespace emi {

/// A cell, an element or an unknown, waiting for its rank.
struct Load {
  std::array<float, 3> centre{};
  float cost = 1;
  Index number = 0;
};

std::array<float, 3> rounded(const Point &point);

int longest_axis(std::span<const Load> loads);

/// Some of the bath's elements or unknowns, as bisect() takes them.
struct BathLoads {
  std::span<Load> loads;
  std::span<int> owner; ///< By Load::number.

  int longest_axis() const { return emi::longest_axis(loads); }
  std::pair<BathLoads, BathLoads> cut(int axis, double share) const;
  void give_to(int rank) const;
};

/// The same where each rank has some of them, and all ranks cut together. A cut never passes
/// through a layer of loads.
struct SpreadLoads {
  const Communicator &ranks;
  BathLoads own;

  int longest_axis() const;
  std::pair<SpreadLoads, SpreadLoads> cut(int axis, double share) const;
  void give_to(int rank) const { own.give_to(rank); }
};

/// Sorts cells along an axis, and returns how many of them make up `share` of the cost.
std::size_t cut_cells(std::span<Load> cells, int axis, double share);

/// Recursive coordinate bisection, for the `count` ranks from `first` on.
///
/// Cells and bath are solved in turn, so each is balanced on its own. Cutting both across the same
/// axes keeps a cell near its part of the bath. `bath` has longest_axis(), cut(axis, share), which
/// returns its two parts, and give_to(rank).
template <typename BathPart>
void bisect(std::span<Load> cells, const BathPart &bath, int first, int count,
            std::span<int> cell_rank) {
  if (count == 1) {
    for (const Load &cell : cells)
      cell_rank[cell.number] = first;
    return bath.give_to(first);
  }
  const int half = count / 2, axis = cells.size() > 1 ? longest_axis(cells) : bath.longest_axis();
  const double share = static_cast<double>(half) / count;
  const std::size_t before = cut_cells(cells, axis, share);
  const auto [low, high] = bath.cut(axis, share);
  bisect(cells.first(before), low, first, half, cell_rank);
  bisect(cells.subspan(before), high, first + half, count - half, cell_rank);
}

} // namespace emi
