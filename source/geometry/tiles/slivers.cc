#include "tetrahedra.h"

#include <algorithm>
#include <cmath>

// A Delaunay mesh has slivers: elements whose four corners lie near one circle. Each is replaced,
// with some neighbours, by the elements between one node and the walls of that cavity. With one of
// its own corners as that node this is a flip; otherwise a node is added, as in Klingner and
// Shewchuk's "Aggressive tetrahedral mesh improvement" (2007). Each change raises the least
// quality among the elements that it touches.
namespace emi::tiles {
namespace {

/// Qualities are the squares of those of `emi mesh info`, with the volume's sign.
constexpr double flip_below = 0.4 * 0.4, add_node_below = 0.25 * 0.25;
constexpr std::size_t largest_cavity = 20;
constexpr int passes = 8;

/// The sums are of whole numbers, so no compiler can round the result in another way.
double quality(const Tetrahedra &mesh, const Corners &corners) {
  const Whole &first = mesh.nodes[corners[0]];
  const Whole a = minus(mesh.nodes[corners[1]], first), b = minus(mesh.nodes[corners[2]], first),
              c = minus(mesh.nodes[corners[3]], first);
  const auto volume = static_cast<double>(determinant(a, b, c));
  const auto edges =
      static_cast<double>(squared(a) + squared(b) + squared(c) + squared(minus(a, b)) +
                          squared(minus(b, c)) + squared(minus(c, a)));
  return 432 * volume * std::abs(volume) / (edges * edges * edges);
}

/// A cavity, and what would fill it.
struct Change {
  double least = 0; ///< Of the new elements' qualities.
  std::vector<Index> old;
  std::vector<Corners> fresh;
};

class Improver {
public:
  explicit Improver(Tetrahedra &mesh) : mesh_(mesh) {}

  bool flip(Index element) {
    best_.least = 0;
    for (const Index corner : mesh_.elements[element])
      try_apex(element, corner);
    return apply();
  }

  /// Tries the element's centre, and points on the way from there to the centres of its neighbours
  /// and to their far corners.
  bool add_node(Index element) {
    best_.least = 1.2 * quality(mesh_, mesh_.elements[element]);
    const double needed = best_.least;
    const auto node = static_cast<Index>(mesh_.nodes.size());
    const Whole centre = centre_of(element);
    Whole chosen = centre;
    mesh_.nodes.push_back(centre);
    try_apex(element, node);
    for (Index side = 4 * element; side < 4 * element + 4; ++side) {
      const Index other = mesh_.across[side];
      if (other == no_index)
        continue;
      const Whole far = mesh_.nodes[mesh_.elements[other / 4][other % 4]];
      for (const Whole &aim : {centre_of(other / 4), far, above(side, centre)})
        for (const int quarters : {1, 2, 3, 4}) {
          for (int axis = 0; axis < 3; ++axis)
            mesh_.nodes[node][axis] = centre[axis] + (aim[axis] - centre[axis]) * quarters / 4;
          if (try_apex(element, node))
            chosen = mesh_.nodes[node];
        }
    }
    mesh_.nodes[node] = chosen;
    if (best_.least > needed)
      return apply();
    mesh_.nodes.pop_back();
    return false;
  }

private:
  struct Wall {
    Index side;
    double quality;
  };

  Whole centre_of(Index element) const {
    Whole sum{};
    for (const Index corner : mesh_.elements[element])
      for (int axis = 0; axis < 3; ++axis)
        sum[axis] += mesh_.nodes[corner][axis];
    return {sum[0] / 4, sum[1] / 4, sum[2] / 4};
  }

  /// Beyond a side, at about the height of a regular element on it.
  Whole above(Index side, Whole from) const {
    const Corners c = mesh_.cone(side, no_index);
    const Whole a = minus(mesh_.nodes[c[1]], mesh_.nodes[c[0]]),
                b = minus(mesh_.nodes[c[2]], mesh_.nodes[c[0]]);
    const auto length = static_cast<std::int64_t>(std::sqrt(squared(a) + squared(b)));
    for (int axis = 0; axis < 3; ++axis) {
      const int i = (axis + 1) % 3, j = (axis + 2) % 3;
      from[axis] -= (a[i] * b[j] - a[j] * b[i]) / length;
    }
    return from;
  }

  /// Grows a cavity through the wall that gives the worst element with `apex`, since nothing else
  /// can improve on that. Returns whether some stage of it beats the best change so far.
  bool try_apex(Index element, Index apex) {
    cavity_.clear();
    walls_.clear();
    double least_old = 1;
    bool is_better = false;
    while (true) {
      least_old = std::min(least_old, quality(mesh_, mesh_.elements[element]));
      take(element, apex);
      const Wall worst = *std::ranges::min_element(walls_, {}, &Wall::quality);
      if (worst.quality > std::max(least_old, best_.least)) {
        is_better = true;
        best_.least = worst.quality;
        best_.old = cavity_;
        best_.fresh.clear();
        for (const Wall &wall : walls_)
          best_.fresh.push_back(mesh_.cone(wall.side, apex));
      }
      if (worst.quality >= flip_below || mesh_.across[worst.side] == no_index ||
          cavity_.size() == largest_cavity)
        return is_better;
      element = mesh_.across[worst.side] / 4;
    }
  }

  /// Walls that have the apex as a corner give no element, and are not listed.
  void take(Index element, Index apex) {
    cavity_.push_back(element);
    for (Index side = 4 * element; side < 4 * element + 4; ++side) {
      const Corners cone = mesh_.cone(side, apex);
      if (cone[0] == apex || cone[1] == apex || cone[2] == apex)
        continue;
      if (const auto wall = std::ranges::find(walls_, mesh_.across[side], &Wall::side);
          wall != walls_.end())
        walls_.erase(wall);
      else
        walls_.push_back({side, quality(mesh_, cone)});
    }
  }

  bool apply() {
    if (best_.least > 0)
      mesh_.replace(best_.old, best_.fresh);
    return best_.least > 0;
  }

  Tetrahedra &mesh_;
  std::vector<Index> cavity_;
  std::vector<Wall> walls_;
  Change best_;
};

} // namespace

void remove_slivers(Tetrahedra &mesh) {
  Improver improver(mesh);
  for (int pass = 0; pass < passes; ++pass) {
    bool goes_on = pass == 0;
    for (Index e = 0; e < mesh.elements.size(); ++e) {
      const double own = mesh.has(e) ? quality(mesh, mesh.elements[e]) : 1;
      if (own < (pass < 2 ? flip_below : add_node_below) &&
          (improver.flip(e) || (pass > 0 && own < add_node_below && improver.add_node(e))))
        goes_on = true;
    }
    if (!goes_on)
      return;
  }
}

} // namespace emi::tiles
