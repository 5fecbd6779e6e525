#pragma once

#include "skin.h"

#include <emi/base/log.h>

#include <filesystem>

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
    return stations[is_soma(stations[s].parent) ? s : stations[s].parent].radius;
  }
  Place place(Index s) const { return {file, stations[s].line}; }
};

struct SwcOptions {
  double scale = 1; ///< µm in the file's unit of length.
  double minimum_radius = 0;
  bool drops_fragments = false;
  Place named_at;
};

/// Any soma becomes one ball, and the root.
Skeleton read_swc(const std::filesystem::path &file, const SwcOptions &options, Log &log);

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

/// The same shape with stations from about 2 to `longest` radii apart.
Skeleton resampled(const Skeleton &skeleton, double longest);

/// Cuts the frustum that ends at station s into parts[s] equal ones.
Skeleton subdivided(const Skeleton &skeleton, const std::vector<Index> &parts);

/// Bends branches that touch or cross away from each other, and logs by how much.
void separate_branches(Skeleton &skeleton, Log &log);

/// A closed surface around a resampled skeleton, with `sides` nodes around each branch. Refuses a
/// branch that it seals off, and warns of branches that it joins.
Skin wrap(Skeleton skeleton, int sides, Log &log, const Mesher &mesher = new_mesher());

} // namespace emi::builders
