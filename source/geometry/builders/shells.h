#pragma once

#include "enclosure.h"

#include <filesystem>
#include <set>

namespace emi::builders {

/// An STL, PLY, OBJ or OFF file as it stands, with polygons cut into triangles.
Skin read_surface(const std::filesystem::path &file, const Place &named_at);

/// One closed, connected surface.
struct Shell {
  std::string file;
  BoundingBox box;
  double area = 0, volume = 0;
};

/// A fifth of a sphere's radius, or a twentieth of the way round a cylinder.
inline double natural_size(const Shell &shell) {
  return 0.6 * shell.volume / shell.area;
}

/// Closed surfaces, with one node wherever several had the same position.
struct Shells {
  Skin skin;
  std::vector<Index> of_triangle;
  std::vector<Shell> list;
};

/// Adds a file's shells, in the order of their first triangles. Refuses an open one.
void add_shells(Shells &shells, Skin surface, const std::string &file);

/// Makes one node of those at the same position.
void weld(Skin &skin);

/// For each edge, the sides along it. Side 3t + c runs from corner c of triangle t to the next.
std::vector<std::vector<Index>> sides_by_edge(const Skin &skin);
std::array<Index, 2> ends_of(const Skin &skin, Index side);

double longest_edge(const Corners &triangle);
/// Whether it is over 5,000 times as long as it is high.
bool is_flat(const Corners &triangle);
/// Where an edge of either triangle passes through the other, by more than `depth` on both sides.
std::vector<Point> piercings(const Corners &a, const Corners &b, double depth);

/// Where shells meet other than at nodes and triangles that they share.
struct Contacts {
  bool some_touch = false;
  /// The lines along which one passes through another.
  std::vector<std::array<Point, 2>> seams;
  std::set<std::array<Index, 2>> crossing_pairs;
};

/// Shells that are within `tolerance` of each other touch. Refuses a shell that crosses itself.
Contacts find_contacts(const Shells &shells, const BoxTree &triangles, double tolerance);

struct Resampling {
  double size;      ///< The length that edges should have.
  double tolerance; ///< As for find_contacts().
  std::function<Index(const Point &)> domain_at;
  Place place;
  Mesher mesher;
};

/// The boundaries between domains in new, even triangles, whose nodes lie on the shells and along
/// their sharp edges and seams.
Skin resample(const Shells &shells, const BoxTree &triangles, const Contacts &contacts,
              const Resampling &resampling);

} // namespace emi::builders
