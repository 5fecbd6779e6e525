#pragma once

#include "blocks.h"
#include "interpreter.h"

namespace emi::membrane {

/// Functions of the potential as cubic pieces. Each piece is checked against the formulas, which
/// serve in its place where it is not accurate, and outside the table.
class VoltageTable {
public:
  /// `columns` depend on the input `potential` and on the constants in `slots`. Those that an
  /// `earlier` table of this graph and potential still holds are copied from it.
  VoltageTable(const Graph &graph, Node potential, const Nodes &columns, std::vector<Vec> slots,
               const VoltageTable *earlier);

  /// The places in `columns` that this table does not hold for these constants.
  std::vector<std::size_t> outdated(const Nodes &columns, const std::vector<Vec> &slots) const;

  /// Fills the slots of the columns from that of the potential.
  void look_up(Vec *slots) const;
  /// The same in single precision, which fails where the formulas would have to serve.
  bool look_up(Floats *slots) const;

private:
  static constexpr std::size_t order = 4, pieces = 800;
  static constexpr double width = 0.5, lowest = -width * pieces / 2; // mV

  static Nodes padded(Nodes columns);
  void fit(std::size_t first_piece, std::span<const std::size_t> places, const Nodes &formulas,
           std::vector<Vec> &slots);

  const Graph &graph_;
  Node potential_;
  Nodes columns_, formulas_;
  /// A piece's coefficients lie together, `lanes` columns to a vector: gathering each column
  /// across patches would be slower than evaluating by patch and transposing.
  std::size_t tiles_, distinct_columns_;
  std::vector<Vec> coefficients_;
  std::vector<Floats> single_coefficients_; ///< Each tile holds two of the others.
  /// For each piece: of all columns together, and of each.
  std::vector<std::uint8_t> is_accurate_, is_column_accurate_;
  /// The constants that the formulas read, with the values that they had.
  std::vector<std::pair<Node, double>> constants_;
};

/// The nodes to interpret for `columns`, once the constants are known.
Nodes formulas_of(const Graph &graph, const Nodes &columns);

} // namespace emi::membrane
