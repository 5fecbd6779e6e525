#pragma once

#include "interpreter.h"

namespace emi::membrane {

/// Functions of the potential as cubic pieces. Each piece is checked against the formulas, which
/// serve in its place where it is not accurate, and outside the table.
class VoltageTable {
public:
  /// `columns` depend on the input `potential` and on the constants in `slots`.
  VoltageTable(const Graph &graph, Node potential, Nodes columns, std::vector<Vec> slots);

  /// Fills the slots of the columns from that of the potential.
  void look_up(Vec *slots) const;

private:
  static constexpr std::size_t order = 4, pieces = 800;
  static constexpr double width = 0.5, lowest = -width * pieces / 2; // mV

  void fit(std::size_t first_piece, std::vector<Vec> &slots);

  const Graph &graph_;
  Node potential_;
  Nodes columns_, formulas_;
  /// A piece's coefficients lie together, `lanes` columns to a vector: gathering each column
  /// across patches would be slower than evaluating by patch and transposing.
  std::size_t tiles_;
  std::vector<Vec> coefficients_;
  std::vector<std::uint8_t> is_accurate_;
};

/// The nodes to interpret for `columns`, once the constants are known.
Nodes formulas_of(const Graph &graph, const Nodes &columns);

} // namespace emi::membrane
