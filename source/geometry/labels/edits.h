#pragma once

#include <emi/base/log.h>
#include <emi/geometry/voxels.h>

/// Changes to an image's cells, whether it stays voxels or is meshed.
namespace emi::labels {

/// The parts of each domain that hang together, numbered by their first voxel.
struct VoxelPieces {
  std::vector<Index> of_voxel, domain;
  std::vector<std::size_t> voxels;
};

/// Of the cells alone, and through faces.
VoxelPieces find_voxel_pieces(const VoxelGrid &grid);

/// Numbers the domains anew, without the cells that `domains` does not name. Returns their numbers.
std::vector<Tag> drop_empty_cells(std::vector<Index> &domains, std::vector<Tag> &cell_numbers);

/// A speck is a piece of a domain, joined through faces, edges or corners, of up to `size` voxels.
/// One that lies within a single domain joins that, and any other joins the bath.
void drop_specks(VoxelGrid &grid, std::size_t size, Log &log);

/// The change in a cell's area or volume that draws a warning.
inline constexpr double notable_change = 0.02;

/// One warning for all the places where the same thing happened. It names the first few.
void warn_of(const std::string &what, const std::vector<std::string> &places,
             const std::string &advice, Log &log);

} // namespace emi::labels
