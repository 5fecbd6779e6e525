#include "grid_space.h"

#include "grid_assembler.h"
#include "grid_layout.h"

#include <emi/geometry/reference_element.h>
#include <emi/tissue/domain_assembler.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace emi {
namespace {

constexpr std::size_t voxels_in_piece = 1 << 16;
/// The bath is drawn in tiles of this size.
constexpr GridNode tile{128, 32, 16};

/// Of each face of a voxel (x-, x+, y-, y+, z-, z+), anticlockwise seen from outside.
constexpr int face_corners[6][4] = {{0, 4, 7, 3}, {1, 2, 6, 5}, {0, 1, 5, 4},
                                    {3, 7, 6, 2}, {0, 3, 2, 1}, {4, 5, 6, 7}};

GridNode corner_of(const GridNode &voxel, int corner) {
  const auto &step = voxel_corners[corner];
  return {voxel[0] + step[0], voxel[1] + step[1], voxel[2] + step[2]};
}

/// Gives a piece each of its nodes once. A node is known by a key from 0 to `keys`.
class PieceBuilder {
public:
  PieceBuilder(const VoxelGrid &grid, ElementType type, std::size_t keys)
      : piece{.type = type}, grid_(grid), local_(keys, no_index) {}

  template <typename Entry>
  void add_corner(std::size_t key, const GridNode &node, const Entry &entry) {
    if (local_[key] == no_index) {
      local_[key] = static_cast<Index>(piece.nodes.size());
      piece.nodes.push_back(position_of(grid_, node));
      piece.values.index.push_back(entry());
    }
    piece.corners.push_back(local_[key]);
  }

  Piece piece;

private:
  const VoxelGrid &grid_;
  std::vector<Index> local_;
};

class GridSpace final : public Space {
public:
  GridSpace(GridCells cells, Stencil stencil, const Interface &interface)
      : cells_(std::move(cells)), stencil_(stencil), bath_(cells_.grid.size),
        membrane_unknowns_(interface.inner.index.begin(),
                           interface.inner.index.begin() +
                               static_cast<std::ptrdiff_t>(interface.membrane_points)) {
    divide_cells();
    for (std::size_t k = 0; k < grid().size[2]; k += tile[2])
      for (std::size_t j = 0; j < grid().size[1]; j += tile[1])
        for (std::size_t i = 0; i < grid().size[0]; i += tile[0])
          tiles_.push_back({i, j, k});
  }

  std::optional<Trace> locate(Region region, const Point &point) const override {
    constexpr double rounding = 1e-6; // Of a voxel.
    Point at{};
    for (int a = 0; a < 3; ++a) {
      at[a] = (point[a] - grid().origin[a]) / grid().spacing[a];
      if (!(at[a] > -rounding && at[a] < static_cast<double>(grid().size[a]) + rounding))
        return std::nullopt;
    }
    for (int side = 0; side < 8 && region != Region::membrane; ++side) {
      GridNode voxel{};
      for (int a = 0; a < 3; ++a) {
        const double nudged = at[a] + ((side >> a & 1) != 0 ? rounding : -rounding);
        voxel[a] = std::min(static_cast<std::size_t>(std::max(nudged, 0.0)), grid().size[a] - 1);
      }
      const Index domain = grid().at(voxel[0], voxel[1], voxel[2]);
      if ((domain == bath_domain) == (region == Region::extracellular))
        return interpolation(domain, voxel, at);
    }
    return std::nullopt;
  }

  std::size_t piece_count(Region region) const override {
    return region == Region::extracellular ? tiles_.size() : groups_.size();
  }

  Piece piece(Region region, std::size_t k) const override {
    return region == Region::extracellular ? bath_piece(tiles_[k])
           : region == Region::membrane    ? membrane_piece(groups_[k])
                                           : cell_piece(groups_[k]);
  }

  std::unique_ptr<DomainAssembler> assembler(std::size_t domain) const override {
    if (stencil_ == Stencil::original)
      refuse_assembler("the original stencil", "It does not conserve: use Stencil = box.");
    return make_grid_assembler(cells_, domain);
  }

private:
  /// Some of a cell's runs of voxels.
  struct Part {
    Index cell;
    std::span<const VoxelRun> runs;
  };
  using Group = std::vector<Part>;
  using Corners = std::array<Index, 8>;

  const VoxelGrid &grid() const { return cells_.grid; }

  void divide_cells() {
    std::size_t voxels = voxels_in_piece;
    for (Index c = 0; c < cells_.cells.size(); ++c)
      for (std::span<const VoxelRun> runs = cells_.shape_of(c).runs; !runs.empty();) {
        if (voxels >= voxels_in_piece) {
          groups_.emplace_back();
          voxels = 0;
        }
        std::size_t count = 0;
        while (count < runs.size() && voxels < voxels_in_piece)
          voxels += runs[count++].length;
        groups_.back().push_back({c, runs.first(count)});
        runs = runs.subspan(count);
      }
  }

  Index unknown(Index domain, const GridNode &node) const {
    return domain == bath_domain ? static_cast<Index>(cells_.unknowns + bath_.entry(node))
                                 : cells_.unknown(domain - 1, node_number(grid(), node));
  }

  Trace interpolation(Index domain, const GridNode &voxel, const Point &at) const {
    Trace trace;
    Point within{};
    for (int a = 0; a < 3; ++a)
      within[a] = std::clamp(at[a] - static_cast<double>(voxel[a]), 0.0, 1.0);
    for (int corner = 0; corner < 8; ++corner) {
      const double weight = linear_shape(ElementType::hexahedron, corner, within).value;
      if (weight == 0)
        continue;
      trace.index.push_back(unknown(domain, corner_of(voxel, corner)));
      trace.weight.push_back(weight);
    }
    trace.start = {0, trace.index.size()};
    return trace;
  }

  Piece bath_piece(const GridNode &low) const {
    PieceBuilder builder(grid(), ElementType::hexahedron,
                         (tile[0] + 1) * (tile[1] + 1) * (tile[2] + 1));
    const auto end = [&](int a) { return std::min(low[a] + tile[a], grid().size[a]); };
    for (std::size_t k = low[2]; k < end(2); ++k)
      for (std::size_t j = low[1]; j < end(1); ++j)
        for (std::size_t i = low[0]; i < end(0); ++i)
          for (int corner = 0; corner < 8 && grid().at(i, j, k) == bath_domain; ++corner) {
            const GridNode node = corner_of({i, j, k}, corner);
            const std::size_t row = node[1] - low[1] + (tile[1] + 1) * (node[2] - low[2]);
            builder.add_corner(node[0] - low[0] + (tile[0] + 1) * row, node,
                               [&] { return unknown(bath_domain, node); });
          }
    return std::move(builder.piece);
  }

  /// Calls visit(cell, voxel, the unknowns at its corners).
  template <typename Visit>
  void for_voxels(const Group &group, const Visit &visit) const {
    for (const Part &part : group)
      for (const VoxelRun &run : part.runs) {
        GridNode voxel = numbered_node(grid(), cells_.first_node[part.cell] + run.first);
        Corners unknowns{};
        for (int corner = 0; corner < 8; ++corner)
          unknowns[corner] = unknown(part.cell + 1, corner_of(voxel, corner));
        for (Index i = 0; i < run.length; ++i, ++voxel[0]) {
          visit(part.cell, voxel, unknowns);
          for (Index &next : unknowns)
            ++next;
        }
      }
  }

  /// The first unknown of a group's cells, and their number.
  std::pair<Index, std::size_t> unknown_range(const Group &group) const {
    const Index first = cells_.cells[group.front().cell].first_unknown, last = group.back().cell;
    return {first, cells_.cells[last].first_unknown + cells_.shape_of(last).nodes.size() - first};
  }

  Piece cell_piece(const Group &group) const {
    const auto range = unknown_range(group);
    PieceBuilder builder(grid(), ElementType::hexahedron, range.second);
    for_voxels(group, [&](Index cell, const GridNode &voxel, const Corners &unknowns) {
      builder.piece.cell.push_back(cell);
      for (int corner = 0; corner < 8; ++corner)
        builder.add_corner(unknowns[corner] - range.first, corner_of(voxel, corner),
                           [&] { return unknowns[corner]; });
    });
    return std::move(builder.piece);
  }

  Piece membrane_piece(const Group &group) const {
    const auto range = unknown_range(group);
    PieceBuilder builder(grid(), ElementType::quadrilateral, range.second);
    for_voxels(group, [&](Index cell, const GridNode &voxel, const Corners &unknowns) {
      for (int face = 0; face < 6; ++face) {
        GridNode beyond = voxel;
        beyond[face / 2] += face % 2 == 0 ? -1 : 1;
        if (domain_or_outside(grid(), beyond[0], beyond[1], beyond[2]) != bath_domain)
          continue;
        builder.piece.cell.push_back(cell);
        for (const int corner : face_corners[face])
          builder.add_corner(unknowns[corner] - range.first, corner_of(voxel, corner),
                             [&] { return membrane_point(cell, unknowns[corner]); });
      }
    });
    return std::move(builder.piece);
  }

  /// The point at that unknown. The original stencil has none on rims and concave edges, which
  /// take the nearest.
  Index membrane_point(Index cell, Index unknown) const {
    const auto point_from = [&](std::size_t first) {
      return static_cast<Index>(std::ranges::lower_bound(membrane_unknowns_, first) -
                                membrane_unknowns_.begin());
    };
    Index nearest = point_from(unknown);
    if (nearest < membrane_unknowns_.size() && membrane_unknowns_[nearest] == unknown)
      return nearest;
    const Point here = position_of(grid(), cells_.node(cell, unknown));
    const Index first = cells_.cells[cell].first_unknown;
    double least = std::numeric_limits<double>::infinity();
    for (Index p = point_from(first), end = point_from(first + cells_.shape_of(cell).nodes.size());
         p < end; ++p) {
      const Point there = position_of(grid(), cells_.node(cell, membrane_unknowns_[p]));
      if (squared_distance(here, there) < least) {
        least = squared_distance(here, there);
        nearest = p;
      }
    }
    return nearest;
  }

  GridCells cells_;
  Stencil stencil_;
  BathNumbering bath_;
  std::vector<Index> membrane_unknowns_; ///< Inside each membrane point; ascending.
  std::vector<Group> groups_;
  std::vector<GridNode> tiles_;
};

} // namespace

std::unique_ptr<Space> make_grid_space(GridCells cells, Stencil stencil,
                                       const Interface &interface) {
  return std::make_unique<GridSpace>(std::move(cells), stencil, interface);
}

} // namespace emi
