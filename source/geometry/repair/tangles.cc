// Small self-crossings come from nodes that smoothing or decimation has pushed through the surface.
// Each round makes the shortest moves of single nodes that leave fewer crossings. Where no such
// move is left, the nodes of the tangle are drawn towards their neighbours.
#include "steps.h"

#include <emi/base/status.h>

#include <map>
#include <optional>

namespace emi::builders {
namespace {

/// Triangles on one edge with under a degree between them are folded flat.
constexpr double fold_cosine = 0.99985;

class Tangler {
public:
  Tangler(const std::vector<Point> &nodes, const std::vector<Triangle> &triangles)
      : nodes_(nodes), triangles_(triangles) {
    std::vector<BoundingBox> boxes;
    boxes.reserve(triangles.size());
    for (Index t = 0; t < triangles.size(); ++t)
      boxes.push_back(box_of(t));
    tree_ = BoxTree(boxes);
  }

  BoundingBox box_of(Index t) const { return bounding_box(corners_of(nodes_, triangles_[t])); }

  /// By where the triangles were when this object was made.
  std::vector<Index> near(const BoundingBox &box) const {
    std::vector<Index> found;
    tree_.overlapping(box, [&](Index t) { found.push_back(t); });
    return found;
  }

  std::optional<Point> crossing(Index s, Index t) const {
    const Triangle &one = triangles_[s], &other = triangles_[t];
    const auto is_shared = [&](Index node) { return std::ranges::count(other, node) > 0; };
    const Corners a = corners_of(nodes_, one), b = corners_of(nodes_, other);
    const auto shared = std::ranges::count_if(one, is_shared);
    if (shared == 3)
      return std::nullopt;
    if (shared < 2) {
      const std::vector<Point> points = piercings(a, b, 1e-9 * longest_edge(a));
      return points.empty() ? std::nullopt : std::optional(points[0]);
    }
    const auto tip = std::ranges::find_if_not(one, is_shared) - one.begin();
    const Point &start = a[(tip + 1) % 3], edge = a[(tip + 2) % 3] - start;
    const Point wing = 1.0 / 3 * (b[0] + b[1] + b[2]) - start;
    const bool is_folded =
        dot(unit(cross(edge, a[tip] - start)), unit(cross(edge, wing))) > fold_cosine;
    return is_folded ? std::optional(start) : std::nullopt;
  }

  /// Of some triangles with others. A flat triangle counts as many.
  std::size_t count_crossings(std::span<const Index> own, std::span<const Index> others) const {
    std::size_t count = 0;
    for (const Index s : own) {
      const BoundingBox box = box_of(s);
      count += is_flat(corners_of(nodes_, triangles_[s])) ? 100 : 0;
      for (const Index t : others)
        count += overlap(box, box_of(t)) && crossing(s, t) ? 1 : 0;
    }
    return count;
  }

private:
  const std::vector<Point> &nodes_;
  const std::vector<Triangle> &triangles_;
  BoxTree tree_;
};

/// The triangles at a node.
struct Star {
  std::vector<Index> triangles;
  Point middle{}, normal{};
  double radius = 0;
};

std::map<Index, Star> stars_of(const std::vector<Point> &nodes,
                               const std::vector<Triangle> &triangles, const Tangle &tangle) {
  std::map<Index, Star> stars;
  for (const Index t : tangle.triangles)
    for (const Index node : triangles[t])
      stars.try_emplace(node);
  for (Index t = 0; t < triangles.size(); ++t)
    for (int c = 0; c < 3; ++c)
      if (const auto found = stars.find(triangles[t][c]); found != stars.end()) {
        Star &star = found->second;
        const Point &next = nodes[triangles[t][(c + 1) % 3]];
        star.triangles.push_back(t);
        const double share = 1.0 / static_cast<double>(star.triangles.size());
        star.middle = between(star.middle, next, share);
        star.radius = std::lerp(star.radius, norm(next - nodes[found->first]), share);
        star.normal = star.normal + area_vector(corners_of(nodes, triangles[t]));
      }
  return stars;
}

/// Returns whether any move by this share of a node's edges helped.
bool move_nodes(std::vector<Point> &nodes, const Tangler &tangler,
                const std::map<Index, Star> &stars, double share) {
  std::vector<std::pair<double, Index>> order; // Nodes that stand out most come first.
  for (const auto &[node, star] : stars)
    order.emplace_back(-norm(star.middle - nodes[node]), node);
  std::ranges::sort(order);
  bool has_moved = false;
  for (const auto &entry : order) {
    const Star &star = stars.at(entry.second);
    Point &node = nodes[entry.second];
    BoundingBox room = box_around(node, share * star.radius);
    for (const Index t : star.triangles)
      room = joined(room, tangler.box_of(t));
    const std::vector<Index> others = tangler.near(room);
    std::size_t least = tangler.count_crossings(star.triangles, others);
    const Point start = node, lift = 0.3 * share * star.radius * unit(star.normal);
    Point best = start;
    for (const Point &trial : {between(start, star.middle, share), start + lift, start - lift}) {
      if (least == 0)
        break;
      node = trial;
      if (const std::size_t count = tangler.count_crossings(star.triangles, others);
          count < least) {
        least = count;
        best = trial;
        has_moved = true;
      }
    }
    node = best;
  }
  return has_moved;
}

Tangle tangle_among(const Tangler &tangler, const std::set<Index> &suspects) {
  std::set<Index> found;
  Point place{};
  for (const Index s : suspects)
    for (const Index t : tangler.near(tangler.box_of(s)))
      if (const auto point = tangler.crossing(s, t)) {
        place = *point;
        found.insert({s, t});
      }
  return {{found.begin(), found.end()}, place};
}

} // namespace

Tangle find_tangle(const std::vector<Point> &nodes, const std::vector<Triangle> &triangles) {
  std::set<Index> all;
  for (Index t = 0; t < triangles.size(); ++t)
    all.insert(all.end(), t);
  return tangle_among({nodes, triangles}, all);
}

Tangle untangle(std::vector<Point> &nodes, const std::vector<Triangle> &triangles, Tangle tangle) {
  constexpr int rounds = 30, patience = 8;
  std::size_t fewest = tangle.triangles.size();
  for (int round = 0, idle = 0; round < rounds && idle < patience && fewest > 0; ++round) {
    report_status("untangling a surface");
    const std::map<Index, Star> stars = stars_of(nodes, triangles, tangle);
    const Tangler before(nodes, triangles);
    bool has_moved = false;
    for (const double share : {0.1, 0.3, 0.6, 1.0})
      has_moved = move_nodes(nodes, before, stars, share) || has_moved;
    std::set<Index> suspects;
    for (const auto &[node, star] : stars) {
      suspects.insert(star.triangles.begin(), star.triangles.end());
      if (!has_moved || idle % 3 == 2)
        nodes[node] = between(nodes[node], star.middle, 0.5);
    }
    tangle = tangle_among({nodes, triangles}, suspects);
    idle = tangle.triangles.size() < fewest ? 0 : idle + 1;
    fewest = std::min(fewest, tangle.triangles.size());
  }
  return tangle;
}

} // namespace emi::builders
