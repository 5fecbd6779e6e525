#include <emi/geometry/voxels.h>

#include <emi/base/machine.h>

#include <fmt/core.h>

namespace emi {

void require_grid_fits(const std::array<double, 3> &voxels, double bytes_per_node,
                       const std::string &what, const Place &place) {
  const double nodes = (voxels[0] + 1) * (voxels[1] + 1) * (voxels[2] + 1);
  const std::string subject = fmt::format("{}, with {:.3g} grid nodes,", what, nodes);
  require_memory(nodes * bytes_per_node, subject, place);
  if (nodes >= no_index)
    throw InputError(place, fmt::format("{} has more than the {} that can be numbered. Use a "
                                        "coarser grid or a smaller tissue.",
                                        subject, no_index - 1));
}

TaggedMesh to_hexahedra(const VoxelGrid &grid) {
  const auto [nx, ny, nz] = grid.size;
  require_grid_fits({1.0 * nx, 1.0 * ny, 1.0 * nz}, sizeof(Point) + 10 * sizeof(Index),
                    "A mesh of these voxels", {});
  TaggedMesh mesh{
      .type = ElementType::hexahedron, .domain = grid.domain, .cell_numbers = grid.cell_numbers};

  mesh.nodes.reserve((nx + 1) * (ny + 1) * (nz + 1));
  for (std::size_t k = 0; k <= nz; ++k)
    for (std::size_t j = 0; j <= ny; ++j)
      for (std::size_t i = 0; i <= nx; ++i)
        mesh.nodes.push_back(grid.node_position(i, j, k));

  const std::size_t row = nx + 1, plane = row * (ny + 1);
  mesh.corners.reserve(8 * grid.domain.size());
  for (std::size_t k = 0; k < nz; ++k)
    for (std::size_t j = 0; j < ny; ++j)
      for (std::size_t i = 0; i < nx; ++i)
        for (const auto &[x, y, z] : voxel_corners)
          mesh.corners.push_back(static_cast<Index>(i + x + (j + y) * row + (k + z) * plane));
  return mesh;
}

VoxelGrid refined(const VoxelGrid &grid) {
  const auto [nx, ny, nz] = grid.size;
  require_grid_fits({2.0 * nx, 2.0 * ny, 2.0 * nz}, sizeof(Index), "The refined grid", {});
  VoxelGrid fine{.size = {2 * nx, 2 * ny, 2 * nz},
                 .origin = grid.origin,
                 .spacing = {grid.spacing[0] / 2, grid.spacing[1] / 2, grid.spacing[2] / 2},
                 .cell_numbers = grid.cell_numbers,
                 .corrects_area = grid.corrects_area,
                 .voxels_per_sample = 2 * grid.voxels_per_sample};
  fine.domain.reserve(8 * grid.domain.size());
  for (std::size_t k = 0; k < 2 * nz; ++k)
    for (std::size_t j = 0; j < 2 * ny; ++j)
      for (std::size_t i = 0; i < 2 * nx; ++i)
        fine.domain.push_back(grid.at(i / 2, j / 2, k / 2));
  return fine;
}

} // namespace emi
