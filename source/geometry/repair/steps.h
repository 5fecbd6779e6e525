#pragma once

#include "repair.h"

/// The steps by which a file's triangles are mended. They face any way, and their nodes are welded.
namespace emi::builders {

/// A repair at one place, with what it added.
struct Change {
  Point place;
  double area = 0, volume = 0;
};

/// What has been done to a file.
struct Repairs {
  std::size_t repeats = 0, degenerate = 0, seam_nodes = 0, flaps = 0, holes = 0, moved_nodes = 0;
  std::vector<Change> changes;
};

/// Removes repeated and degenerate triangles, and closes seams.
void stitch(Skin &skin, Repairs &repairs);

/// Removes each open sheet that stands on the edges of a surface, if it has at most so many
/// triangles and this share of that surface's area. One that is partly on either side of the
/// surface would otherwise lead from the inside to the outside.
void trim_fins(Skin &skin, std::size_t most_triangles, double share, Repairs &repairs);

/// Closes each hole whose area is at most `share` of that of the surface around it.
void close_holes(Skin &skin, double share, const std::string &file, Repairs &repairs);

/// For each triangle, the first of those that it reaches across edges.
std::vector<Index> connected_parts(const Skin &skin);

/// The spaces that triangles close off.
struct Chambers {
  /// The walls of each, facing out of it, in the order of their first triangles.
  std::vector<std::vector<Triangle>> walls;
  /// The triangles that have one and the same space on both sides.
  std::vector<Triangle> loose;
};

Chambers find_chambers(const Skin &skin);

/// Where a closed surface passes through itself or folds flat.
struct Tangle {
  std::vector<Index> triangles;
  Point place{}; ///< One such place, if there are any triangles.
};

Tangle find_tangle(const std::vector<Point> &nodes, const std::vector<Triangle> &triangles);

/// Moves nodes of the tangle, and returns what is left of it.
Tangle untangle(std::vector<Point> &nodes, const std::vector<Triangle> &triangles, Tangle tangle);

inline Corners corners_of(const std::vector<Point> &nodes, const Triangle &t) {
  return {nodes[t[0]], nodes[t[1]], nodes[t[2]]};
}

inline Triangle sorted(Triangle triangle) {
  std::ranges::sort(triangle);
  return triangle;
}

double area_of(const std::vector<Point> &nodes, std::span<const Triangle> triangles);
/// Of a closed surface; negative if it faces inwards.
double volume_of(const std::vector<Point> &nodes, std::span<const Triangle> triangles);

} // namespace emi::builders
