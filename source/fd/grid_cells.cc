#include "grid_cells.h"

#include <emi/parallel/loops.h>

#include <algorithm>
#include <string_view>
#include <unordered_map>

namespace emi {
namespace {

using Runs = std::vector<VoxelRun>;

struct RunsHash {
  std::size_t operator()(const Runs &runs) const {
    return std::hash<std::string_view>()(
        {reinterpret_cast<const char *>(runs.data()), runs.size() * sizeof(VoxelRun)});
  }
};

/// Lists of runs cost the same however a cell winds through the box, which masks would not.
std::vector<Runs> runs_of_cells(const VoxelGrid &grid) {
  std::vector<Runs> runs(grid.cell_numbers.size());
  for (std::size_t k = 0; k < grid.size[2]; ++k)
    for (std::size_t j = 0; j < grid.size[1]; ++j)
      for (std::size_t i = 0, end = 0; i < grid.size[0]; i = end) {
        const Index domain = grid.at(i, j, k);
        while (end < grid.size[0] && grid.at(end, j, k) == domain)
          ++end;
        if (domain != bath_domain)
          runs[domain - 1].push_back({node_number(grid, {i, j, k}), static_cast<Index>(end - i)});
      }
  return runs;
}

Cell measured_cell(const VoxelGrid &grid, const Runs &runs) {
  double voxels = 0;
  Point total{};
  for (const VoxelRun &run : runs) {
    const GridNode first = numbered_node(grid, run.first);
    voxels += run.length;
    for (int a = 0; a < 3; ++a)
      total[a] += run.length * (static_cast<double>(first[a]) + 0.5 * (a == 0 ? run.length : 1));
  }
  Cell cell{.volume = voxels * voxel_volume(grid)};
  for (int a = 0; a < 3; ++a)
    cell.centroid[a] = grid.origin[a] + grid.spacing[a] * total[a] / voxels;
  return cell;
}

void find_nodes(const VoxelGrid &grid, CellShape &shape) {
  // Each run of voxels has four rows of nodes; `voxel` is the run as a node sees it towards +x.
  struct NodeRun {
    Index first, length, voxel;
  };
  std::vector<NodeRun> rows;
  for (const VoxelRun &run : shape.runs)
    for (Index k = 0; k < 2; ++k)
      for (Index j = 0; j < 2; ++j)
        rows.push_back({run.first + node_number(grid, {0, j, k}), run.length, 7 - 2 * j - 4 * k});
  std::ranges::sort(rows, {}, &NodeRun::first);

  for (const NodeRun &row : rows) {
    for (Index node = shape.nodes.empty() ? 0 : std::max(row.first, shape.nodes.back() + 1);
         node <= row.first + row.length; ++node)
      shape.nodes.push_back(node);
    shape.occupancy.resize(shape.nodes.size());
    std::uint8_t *occupancy = &shape.occupancy.back() - (shape.nodes.back() - row.first);
    for (Index i = 0; i < row.length; ++i) {
      occupancy[i] |= 1U << row.voxel;
      occupancy[i + 1] |= 1U << (row.voxel - 1);
    }
  }
}

/// How many voxels' conductance joins a node to its neighbour, in that node's own equation.
int edge_weight(unsigned occupancy, int axis, int side, Stencil stencil) {
  if (stencil == Stencil::box)
    return voxels_round_edge(occupancy, axis, side);
  const bool opposes_normal = voxels_round_edge(occupancy, axis, 1 - side) == 0;
  return opposes_normal || outward_normals(occupancy) == 0 ? 4 : 0;
}

SparseMatrix stiffness_matrix(const VoxelGrid &grid, const CellShape &shape,
                              const std::array<double, 3> &conductance, Stencil stencil) {
  const auto stride = node_strides(grid);
  const std::size_t rows = shape.nodes.size();
  SparseMatrix a{.columns = rows};
  a.start.reserve(rows + 1);
  a.column.reserve(7 * rows);
  a.value.reserve(7 * rows);
  std::array<std::array<Index, 2>, 3> cursor{}; // Each neighbour only moves forward.
  for (std::size_t row = 0; row < rows; ++row) {
    double diagonal = 0;
    const auto connect = [&](int axis, int side) {
      const int weight = edge_weight(shape.occupancy[row], axis, side, stencil);
      if (weight == 0)
        return;
      const std::size_t node = shape.nodes[row];
      Index &column = cursor[axis][side];
      while (shape.nodes[column] < (side == 0 ? node - stride[axis] : node + stride[axis]))
        ++column;
      a.column.push_back(column);
      a.value.push_back(-weight * conductance[axis]);
      diagonal -= a.value.back();
    };
    for (int axis = 2; axis >= 0; --axis)
      connect(axis, 0);
    const std::size_t own = a.column.size();
    a.column.push_back(static_cast<Index>(row));
    a.value.push_back(0);
    for (int axis = 0; axis < 3; ++axis)
      connect(axis, 1);
    a.value[own] = diagonal;
    a.start.push_back(a.column.size());
  }
  return a;
}

} // namespace

int outward_normals(unsigned occupancy) {
  int normals = 0;
  for (int way = 0; way < 6; ++way)
    normals += voxels_round_edge(occupancy, way / 2, way % 2) == 0 ? 1 : 0;
  return normals;
}

Index CellShape::row_of(Index node) const {
  return static_cast<Index>(std::ranges::lower_bound(nodes, node) - nodes.begin());
}

GridCells::GridCells(VoxelGrid voxels) : grid(std::move(voxels)) {
  std::vector<Runs> runs = runs_of_cells(grid);
  cells.resize(runs.size());
  first_node.resize(runs.size());
  for_tasks(runs.size(), [&](std::size_t c) {
    cells[c] = measured_cell(grid, runs[c]);
    cells[c].number = grid.cell_numbers[c];
    first_node[c] = runs[c].at(0).first;
    for (VoxelRun &run : runs[c])
      run.first -= first_node[c];
  });

  std::unordered_map<Runs, Index, RunsHash> known;
  for (std::size_t c = 0; c < cells.size(); ++c) {
    const auto [shape, is_new] = known.try_emplace(std::move(runs[c]), shapes.size());
    if (is_new)
      shapes.push_back({.runs = shape->first});
    cells[c].shape = shape->second;
  }
  for_tasks(shapes.size(), [&](std::size_t s) { find_nodes(grid, shapes[s]); });

  for (Cell &cell : cells) {
    cell.first_unknown = static_cast<Index>(unknowns);
    unknowns += shapes[cell.shape].nodes.size();
  }
}

std::vector<SparseMatrix> GridCells::stiffness_matrices(const Conductivity &sigma,
                                                        Stencil stencil) const {
  std::vector<SparseMatrix> matrices(shapes.size());
  for_tasks(shapes.size(), [&](std::size_t s) {
    matrices[s] = stiffness_matrix(grid, shapes[s], voxel_conductances(grid, sigma), stencil);
  });
  return matrices;
}

} // namespace emi
