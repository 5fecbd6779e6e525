#pragma once

#include "skin.h"

#include <emi/base/log.h>

#include <filesystem>
#include <map>
#include <optional>

namespace emi::builders {

inline constexpr int soma_type = 1;

/// A point on a neuron's centre line. A frustum joins it to its parent.
struct Station {
  Point at{};
  double radius = 0;
  Index parent = no_index;
  int type = 0;
  double distance = 0;  ///< Along the branches, from the soma's surface.
  std::size_t line = 0; ///< Of the nearest point in the file.
  /// Whether its frustum has this radius all along, whatever the parent's.
  bool is_cylinder = false;

  // What the file has between the parent and here, however the frustum is laid: see with_rings().
  double area = 0;       ///< Of membrane, in µm².
  double resistance = 0; ///< The integral of 1 / section along the path, in 1/µm.
  double own_area = 0;   ///< Further membrane of this type, which no frustum stands for.
};

/// One tree. Station 0 is the root, and a parent comes before its children.
struct Skeleton {
  std::string file;
  std::vector<Station> stations;
  /// Whether the root is a ball. A branch leaves it as a cylinder of the branch's own radius.
  bool has_soma = false;

  bool is_soma(Index s) const { return has_soma && s == 0; }
  /// Of the frustum that ends at station s, at its parent.
  double start_radius(Index s) const {
    const Station &own = stations[s];
    return own.is_cylinder || is_soma(own.parent) ? own.radius : stations[own.parent].radius;
  }
  Place place(Index s) const { return {file, stations[s].line}; }
};

struct TracingOptions {
  double scale = 1; ///< µm in the file's unit of length.
  double minimum_radius = 0;
  bool drops_fragments = false;
  Place named_at;
};

/// The tree of a file's points, which may be in any order but form no cycle. Any soma becomes one
/// ball, and the root.
Skeleton to_skeleton(const std::vector<Station> &points, const std::string &file,
                     const TracingOptions &options, Log &log);

Skeleton read_swc(const std::filesystem::path &file, const TracingOptions &options, Log &log);
/// Neurolucida's text format.
Skeleton read_asc(const std::filesystem::path &file, const TracingOptions &options, Log &log);

/// The soma, and the frusta outside it.
Measures measure(const Skeleton &skeleton);

/// The frusta of a skeleton, with rounded ends, and its soma: each known by its last station.
class Tubes {
public:
  /// The skeleton must outlive this object.
  explicit Tubes(const Skeleton &skeleton);

  /// The place on tube s's axis that is nearest to a point.
  Station foot(Index s, const Point &p) const;
  /// From the tube's surface, in µm; negative inside.
  double clearance(Index s, const Point &p) const;
  BoxTree::Nearest nearest(const Point &p) const;
  const BoxTree &tree() const { return tree_; }

  /// The tube's box, were it `swelling` times as thick.
  static BoundingBox box(const Skeleton &skeleton, Index s, double swelling = 1);

private:
  const Skeleton &skeleton_;
  BoxTree tree_;
};

/// The length of the path along the tree between two stations, in local radii; infinite if it is
/// above `limit`.
double separation(const Skeleton &skeleton, Index a, Index b, double limit);

/// The same shape with stations from about 2 to `longest` radii apart, as in release 0.1.0.
Skeleton resampled(const Skeleton &skeleton, double longest);

/// The same shape with a station at each change of type and radius, and no more bends than rings
/// can follow. The stations get the file's area and resistance. Warns of what gets no station.
Skeleton with_rings(const Skeleton &skeleton, Log &log);

/// Cuts each frustum that is over `longest` radii long. Refuses a mesh too large for the machine.
Skeleton shortened(const Skeleton &skeleton, double longest);

/// Cuts the frustum that ends at station s into parts[s] equal ones.
Skeleton subdivided(const Skeleton &skeleton, const std::vector<Index> &parts);

/// Bends branches that touch or cross away from each other, and logs by how much.
void separate_branches(Skeleton &skeleton, Log &log);

/// A place on each of two cells where they come so near that their meshes could meet, or nothing.
std::optional<std::array<Station, 2>> find_contact(const Skeleton &one, const Skeleton &other);

/// What a branch's polygon has of its circle. It cannot have both.
enum class Rings { true_perimeter, true_section };

struct Wrapped {
  Skin skin;
  Skeleton skeleton; ///< With the further stations that the skin needed.
  /// The station that each node was placed around.
  std::map<Point, Index> station_at;
};

/// A closed surface around a resampled skeleton, with `sides` nodes around each branch. Refuses a
/// branch that it seals off, and warns of branches that it joins.
Wrapped wrap(Skeleton skeleton, int sides, Log &log, const Mesher &mesher = new_mesher(),
             Rings rings = Rings::true_section);

/// Changes the radii a little, so that linear elements between rings have the file's resistance.
void match_resistance(Skeleton &skeleton);

struct Correction {
  Skeleton skeleton; ///< With each branch's radii scaled towards the file's resistance.
  double error = 0;  ///< Before that: the branches' errors, as a share of their whole resistance.
  Index worst = 0;   ///< The first station of the branch that has most of it.
};

/// Measures each branch's resistance on the mesh's tetrahedra outside the bath. `station` is that
/// of each of their nodes.
Correction correct_resistance(const TaggedMesh &mesh, std::span<const Index> station,
                              Skeleton skeleton);

/// For each station, the file's area over that of the skin's triangles around its nodes. Warns of a
/// type that has no part in the skin.
std::vector<double> area_factors(const Wrapped &cell, Log &log);

} // namespace emi::builders
