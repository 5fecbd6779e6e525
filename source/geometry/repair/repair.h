#pragma once

#include "builders/shells.h"

#include <emi/base/log.h>

/// Makes closed surfaces, and sound elements, of what a reconstruction or a mesher gives.
namespace emi::builders {

/// Adds a file's shells as add_shells() does, but mends them first if they need it, and tells the
/// log how. What is beyond repair is refused with its place, followed by `advice`.
void add_mended_shells(Shells &shells, Skin surface, const std::string &file,
                       const std::string &advice, Log &log);

struct Wrapping {
  double distance; ///< From the triangles to the wrap.
  double size;     ///< The radius of the narrowest opening that the wrap enters.
};

/// Adds the shells of a tight wrap around a file's triangles, whatever their state.
void add_wrapped_shells(Shells &shells, Skin surface, const std::string &file,
                        const Wrapping &wrapping, Log &log);

/// Whether a shell has a triangle twice, as where a flap has two faces.
bool repeats_triangles(const Shells &shells);

/// Whether a fifth of each shell is in triangles that are slender, or large for it.
std::vector<bool> find_coarse_shells(const Shells &shells);

/// Divides the triangles of each coarse shell to the size that it needs, and keeps its shape. One
/// that is no cell also follows the elements that grow from the nearest cell.
Skin at_own_sizes(Shells shells, const std::function<bool(Index)> &is_cell, double growth,
                  Log &log);

/// Replaces the tetrahedra whose volume is under `flatness` times the cube of their longest edge,
/// and leaves each domain its shape. Returns the centres of those that it could not replace.
std::vector<Point> replace_flat_elements(TaggedMesh &mesh, double flatness);

/// Whether the mesh is wanted as release 0.1.0 made it, for one of its checkpoints. What that
/// release accepted must then be left as it is.
bool meshes_as_first_release();

} // namespace emi::builders
