#pragma once

#include "fields.h"
#include "live_mesh.h"

#include <emi/base/log.h>

namespace emi::labels {

// CGAL's Mesh_3 is not used: it shrinks thin cells, and cannot open a cleft below a voxel.
// doc/segmentations.md has the figures.

/// What is to be meshed.
struct Task {
  const VoxelGrid &grid;
  const Fields &fields;
  double size;  ///< The longest edge at a membrane, in µm.
  double cleft; ///< In µm, or 0.
  Place place;
};

/// Refuses so many elements if they would not fit.
void require_room(double elements, const Place &place);

/// Well-shaped elements, all of them bath, that are small enough wherever a membrane will be.
LiveMesh graded_lattice(const Task &task);
/// Cuts the cells out of the lattice.
void carve(LiveMesh &mesh, const Task &task);
/// Removes the flat elements that cutting leaves, and fits the membranes to their smooth shapes.
void tidy(LiveMesh &mesh, const Task &task);
/// In a mesh that was made with no cleft.
void open_thin_cleft(LiveMesh &mesh, const Task &task);
/// Gives away crumbs that cutting left, and then warns of each way in which the cells differ from
/// their voxels. A cell with no element loses its number.
void review(TaggedMesh &mesh, const Task &task, Log &log);

} // namespace emi::labels
