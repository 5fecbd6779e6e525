#include "grid_bath.h"

#include "grid_multigrid.h"

#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <deque>

namespace emi {
namespace {

/// Calls visit(neighbour, axis, side) for each of a node's edges in `code`.
template <typename Visit>
void for_edges(const GridLayout &layout, std::size_t i, std::uint32_t code, const Visit &visit) {
  const auto stride = layout.strides();
  for (int axis = 0; axis < 3; ++axis)
    for (int side = 0; side < 2; ++side)
      if (node_code::edge(code, axis, side) > 0)
        visit(side == 0 ? i - stride[axis] : i + stride[axis], axis, side);
}

/// The code of a free node for each occupancy. The original stencil keeps only the edges that lie
/// wholly in the bath, which leaves one-sided differences on membranes and outer faces.
std::array<std::uint32_t, 256> code_table(const BathNumbering &numbering, Stencil stencil) {
  std::array<std::uint32_t, 256> table{};
  for (unsigned occupancy = 1; occupancy < 256; ++occupancy) {
    table[occupancy] = node_code::free;
    for (int axis = 0; axis < 3; ++axis)
      for (int side = 0; side < 2; ++side) {
        const unsigned voxels = voxels_round_edge(occupancy, numbering.axes()[axis], side);
        if (stencil == Stencil::box || voxels == 4)
          table[occupancy] |= voxels << node_code::edge_shift(axis, side);
      }
  }
  return table;
}

class GridBath final : public Bath {
public:
  GridBath(const VoxelGrid &grid, const Medium &medium, Stencil stencil)
      : numbering_(grid.size), coded_(std::make_shared<CodedGrid>()) {
    size = layout().size();
    coded_->layout = layout();
    for (int a = 0; a < 3; ++a)
      coded_->conductance[a] = voxel_conductances(grid, medium.extracellular)[numbering_.axes()[a]];
    coded_->codes = Buffer<std::uint32_t>(size);
    encode(grid, stencil);
    fix_faces(grid, medium);
    if (stencil == Stencil::original)
      attach_loose_nodes(grid);
    find_pockets(grid);
  }

  void apply(std::span<const double> x, std::span<double> y) const override {
    coded_->apply(x.data(), y.data());
  }
  void apply(std::span<const float> x, std::span<float> y) const override {
    coded_->apply(x.data(), y.data());
  }

  SparseMatrix matrix() const override {
    const auto stride = layout().strides();
    SparseMatrix a{.columns = size};
    a.start.reserve(size + 1);
    a.column.reserve(7 * unknowns);
    a.value.reserve(7 * unknowns);
    const auto add = [&](std::size_t j, double value) {
      if (value == 0)
        return;
      a.column.push_back(static_cast<Index>(j));
      a.value.push_back(value);
    };
    for (std::size_t i = 0; i < size; ++i) {
      const auto conductance = [&](int axis, int side) {
        return coded_->conductance[axis] * node_code::edge(coded_->codes[i], axis, side);
      };
      double diagonal = 0;
      for (int axis = 2; axis >= 0; --axis) {
        diagonal += conductance(axis, 0) + conductance(axis, 1);
        add(i - stride[axis], -conductance(axis, 0));
      }
      add(i, diagonal);
      for (int axis = 0; axis < 3; ++axis)
        add(i + stride[axis], -conductance(axis, 1));
      a.start.push_back(a.column.size());
    }
    return a;
  }

  std::unique_ptr<Preconditioner> make_preconditioner() const override {
    return make_grid_multigrid(coded_);
  }

private:
  const GridLayout &layout() const { return numbering_.layout(); }

  unsigned occupancy(const VoxelGrid &grid, std::size_t i) const {
    return occupancy_of(domains_around(grid, numbering_.node(i)), bath_domain);
  }

  void encode(const VoxelGrid &grid, Stencil stencil) {
    const auto table = code_table(numbering_, stencil);
    std::size_t count = 0;
#pragma omp parallel for schedule(static) reduction(+ : count)
    for (std::size_t j = 0; j <= grid.size[1]; ++j)
      for (std::size_t k = 0; k <= grid.size[2]; ++k) {
        unsigned around = 0;
        for (std::size_t i = 0; i <= grid.size[0]; ++i) {
          around = around >> 1 & 0x55; // The last node's high side is this one's low side.
          for (std::size_t v = 1; v < 8; v += 2)
            if (domain_or_outside(grid, i, j + (v >> 1 & 1) - 1, k + (v >> 2) - 1) == bath_domain)
              around |= 1U << v;
          coded_->codes[numbering_.entry({i, j, k})] = table[around];
          count += around != 0 ? 1 : 0;
        }
      }
    unknowns = count;
  }

  /// Returns whether the bath reaches that side.
  bool fix_face(const VoxelGrid &grid, int axis, int side) {
    const int u = (axis + 1) % 3, v = (axis + 2) % 3;
    bool reached = false;
    GridNode node{};
    node[axis] = side * grid.size[axis];
    for (node[v] = 0; node[v] <= grid.size[v]; ++node[v])
      for (node[u] = 0; node[u] <= grid.size[u]; ++node[u]) {
        std::uint32_t &code = coded_->codes[numbering_.entry(node)];
        reached |= code != 0;
        if ((code & node_code::free) != 0) {
          code ^= node_code::free | node_code::fixed;
          fixed.push_back(static_cast<Index>(numbering_.entry(node)));
        }
      }
    return reached;
  }

  void fix_faces(const VoxelGrid &grid, const Medium &medium) {
    for (int face = 0; face < 6; ++face)
      if ((medium.fixed.all || medium.fixed.sides[face]) && !fix_face(grid, face / 2, face % 2) &&
          !medium.fixed.all)
        medium.fixed_value.fail(
            fmt::format("the bath does not reach the face {}{}, which cells cover. Leave that face "
                        "out, or put some bath there.",
                        "xyz"[face / 2], "-+"[face % 2]));
    std::ranges::sort(fixed);
    for (const Index i : fixed)
      fixed_position.push_back(position_of(grid, numbering_.node(i)));
  }

  /// The original stencil has no equation on concave edges. One edge to a neighbour carries no
  /// current, and gives such a node a value to draw and to interpolate.
  void attach_loose_nodes(const VoxelGrid &grid) {
    Buffer<std::uint32_t> &codes = coded_->codes;
    const auto box = code_table(numbering_, Stencil::box);
    std::vector<std::size_t> loose;
    for (std::size_t i = 0; i < size; ++i)
      if (codes[i] == node_code::free)
        loose.push_back(i);
    // Long chains would slow the multigrid, so a round attaches nothing to its own nodes. Each is
    // at most three edges from the middle of a block of bath.
    for (int round = 0; round < 3; ++round) {
      for (const std::size_t i : loose)
        for_edges(layout(), i, box[occupancy(grid, i)], [&](std::size_t j, int axis, int side) {
          if (codes[i] != node_code::free || std::ranges::binary_search(loose, j))
            return;
          codes[i] |= 4U << node_code::edge_shift(axis, side);
          codes[j] |= 4U << node_code::edge_shift(axis, 1 - side);
        });
      std::erase_if(loose, [&](std::size_t i) { return codes[i] != node_code::free; });
    }
  }

  void find_pockets(const VoxelGrid &grid) {
    std::vector<bool> seen(size);
    std::deque<Index> front;
    const auto reach = [&](std::size_t i, int = 0, int = 0) {
      if (!seen[i])
        front.push_back(static_cast<Index>(i));
      seen[i] = true;
    };
    const auto flood = [&](const auto &visit) {
      for (; !front.empty(); front.pop_front()) {
        visit(front.front());
        for_edges(layout(), front.front(), coded_->codes[front.front()], reach);
      }
    };
    std::ranges::for_each(fixed, reach);
    flood([](Index) {});

    for (std::size_t i = 0; i < size; ++i) {
      if (coded_->codes[i] == 0 || seen[i])
        continue;
      coded_->codes[i] |= node_code::pinned;
      Pocket &pocket = pockets.emplace_back();
      reach(i);
      flood([&](Index j) { pocket.unknowns.push_back(j); });
      std::ranges::sort(pocket.unknowns);
      for (const Index j : pocket.unknowns)
        pocket.volume.push_back(std::popcount(occupancy(grid, j)) * voxel_volume(grid) / 8);
    }
  }

  BathNumbering numbering_;
  std::shared_ptr<CodedGrid> coded_;
};

} // namespace

std::unique_ptr<Bath> make_grid_bath(const VoxelGrid &grid, const Medium &medium, Stencil stencil,
                                     Log &log) {
  auto bath = std::make_unique<GridBath>(grid, medium, stencil);
  if (bath->fixed.size() == bath->unknowns)
    log.warn("Every node of the bath lies on a fixed face, so u_e is prescribed everywhere. To let "
             "it vary, name fewer faces in Boundary/Fixed faces.");
  if (medium.fixed.all && bath->fixed.empty())
    log.warn("The bath reaches no face of the box, so u_e is fixed nowhere.");
  return bath;
}

} // namespace emi
