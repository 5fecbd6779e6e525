#include "grid_assembler.h"

#include "grid_layout.h"

#include <emi/linear/stacking.h>
#include <emi/parallel/loops.h>
#include <emi/tissue/domain_assembler.h>

#include <cassert>

// The box method: a node stands for an eighth of each of the domain's voxels around it, and an edge
// from node i to j for a quarter of each voxel around it, with a conductance g. A field on an edge
// is the mean of its ends, so the flow from i to j is
//
//     stiffness: g (w_i + w_j)/2 (x_i - x_j)        drift: g (x_i + x_j)/2 (ψ_i - ψ_j)
//
// Both are of second order, and what leaves one node enters the other.
namespace emi {
namespace {

class GridAssembler final : public DomainAssembler {
public:
  GridAssembler(const GridCells &cells, std::size_t domain)
      : cells_(cells), bath_(cells.grid.size),
        cell_(domain < cells.cells.size() ? static_cast<Index>(domain) : no_index) {}

  std::size_t size() const override {
    return cell_ == no_index ? bath_.layout().size() : cells_.shape_of(cell_).nodes.size();
  }

  std::vector<Point> positions() const override {
    std::vector<Point> all(size(), {NAN, NAN, NAN});
    for (std::size_t row = 0; row < all.size(); ++row)
      if (const Node node = node_of(row); node.occupancy != 0)
        all[row] = position_of(cells_.grid, node.at);
    return all;
  }

  SparseMatrix assemble(const Integrand &integrand) const override {
    if (integrand.tensor[3] != 0 || integrand.tensor[4] != 0 || integrand.tensor[5] != 0)
      throw InputError({}, "finite differences take only a diagonal tensor. Give xx, yy and zz "
                           "alone, or set Method = finite elements.");
    std::vector<SparseMatrix> blocks((size() + chunk_size - 1) / chunk_size);
    for_tasks(blocks.size(), [&](std::size_t b) {
      for (std::size_t row = b * chunk_size; row < std::min(size(), (b + 1) * chunk_size); ++row)
        append_row(static_cast<Index>(row), integrand, blocks[b]);
    });
    return stacked(blocks, size());
  }

private:
  struct Node {
    GridNode at{};
    unsigned occupancy = 0; ///< 0 for padding.
  };

  Node node_of(std::size_t row) const {
    if (cell_ != no_index)
      return {cells_.node(cell_, static_cast<Index>(cells_.cells[cell_].first_unknown + row)),
              cells_.shape_of(cell_).occupancy[row]};
    const GridLayout &layout = bath_.layout();
    if (row < layout.guard())
      return {};
    // Beyond the last row of a plane, or the last plane, no voxel is in the box.
    const GridNode at = bath_.node(row);
    return {at, occupancy_of(domains_around(cells_.grid, at), bath_domain)};
  }

  Index row_of(const GridNode &at) const {
    if (cell_ == no_index)
      return static_cast<Index>(bath_.entry(at));
    return cells_.shape_of(cell_).row_of(node_number(cells_.grid, at) - cells_.first_node[cell_]);
  }

  void append_row(Index row, const Integrand &integrand, SparseMatrix &rows) const {
    const auto [at, occupancy] = node_of(row);
    const bool is_mass = integrand.kind == Integrand::Kind::mass;
    const std::array<double, 3> conductance = voxel_conductances(cells_.grid, integrand.tensor);
    const std::span<const double> field = integrand.field;

    std::array<std::pair<Index, double>, 7> entries;
    entries.fill({no_index, 0});
    if (occupancy != 0)
      entries[6] = {row, is_mass ? std::popcount(occupancy) * voxel_volume(cells_.grid) / 8 : 0};
    for (int way = 0; way < 6 && !is_mass; ++way) {
      const int axis = way / 2, side = way % 2, voxels = voxels_round_edge(occupancy, axis, side);
      if (voxels == 0)
        continue;
      GridNode next = at;
      next[axis] = side == 0 ? at[axis] - 1 : at[axis] + 1;
      const Index other = row_of(next);
      const bool is_drift = integrand.kind == Integrand::Kind::drift;
      const double own =
          voxels * conductance[axis] * (field[row] + (is_drift ? -field[other] : field[other])) / 2;
      entries[6].second += own;
      entries[way] = {other, is_drift ? own : -own};
    }
    std::ranges::sort(entries);
    for (const auto &[column, value] : entries)
      if (column != no_index) {
        rows.column.push_back(column);
        rows.value.push_back(value);
      }
    rows.start.push_back(rows.column.size());
  }

  const GridCells &cells_;
  BathNumbering bath_;
  Index cell_; ///< no_index in the bath.
};

} // namespace

std::unique_ptr<DomainAssembler> make_grid_assembler(const GridCells &cells, std::size_t domain) {
  assert(domain <= cells.cells.size());
  return std::make_unique<GridAssembler>(cells, domain);
}

} // namespace emi
