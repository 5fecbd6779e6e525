// A mesher may leave four nodes in one plane as an element, above all where a surface comes from a
// grid. Such an element is replaced, with as few of its neighbours as will do, by the cones from
// one node to the walls of that cavity. No cavity reaches into another domain.
#include "repair.h"

namespace emi::builders {
namespace {

using Tetrahedron = std::array<Point, 4>;

/// The signed volume over the cube of the longest edge; 0.118 for a regular element.
double fullness(const Tetrahedron &p) {
  double longest = 0;
  for (int i = 0; i < 4; ++i)
    for (int j = 0; j < i; ++j)
      longest = std::max(longest, squared_distance(p[i], p[j]));
  return dot(cross(p[1] - p[0], p[2] - p[0]), p[3] - p[0]) /
         (6 * longest * std::sqrt(longest) + 1e-300);
}

Tetrahedron points_of(const TaggedMesh &mesh, std::size_t e) {
  const auto c = mesh.element(e);
  return {mesh.nodes[c[0]], mesh.nodes[c[1]], mesh.nodes[c[2]], mesh.nodes[c[3]]};
}

struct Cavity {
  std::vector<Index> elements;
  std::vector<Index> walls; ///< Side 4e + s is side s of element e.
  Point apex{};
  double least = -infinity; ///< The fullness of the worst cone.
};

class Replacer {
public:
  explicit Replacer(TaggedMesh &mesh)
      : mesh_(mesh), neighbours_(find_neighbours(mesh)), is_gone_(mesh.element_count()) {}

  /// Returns whether the element is now to go.
  bool replace(Index element) {
    if (is_gone_[element])
      return false;
    const Tetrahedron own = points_of(mesh_, element);
    const Point centre = element_centroid(mesh_, element);
    std::vector<Point> aims;
    for (Index side = 4 * element; side < 4 * element + 4; ++side) {
      const auto [a, b, c] = wall(side);
      const Point normal = area_vector({mesh_.nodes[a], mesh_.nodes[b], mesh_.nodes[c]});
      aims.push_back(centre + std::sqrt(norm(normal)) * unit(normal));
      if (can_cross(side))
        aims.push_back(element_centroid(mesh_, neighbours_[side]));
    }
    Cavity best{.least = std::max(2 * fullness(own), 1e-13)};
    for (const Point &aim : aims)
      for (const double share : {1.0, 0.5, 0.2, 0.05, 0.01})
        grow(element, between(centre, aim, share), best);
    if (best.elements.empty())
      return false;
    const auto apex = static_cast<Index>(mesh_.nodes.size());
    mesh_.nodes.push_back(best.apex);
    for (const Index side : best.walls) {
      const auto [a, b, c] = wall(side);
      mesh_.corners.insert(mesh_.corners.end(), {a, c, b, apex});
      mesh_.domain.push_back(Index(mesh_.domain[element]));
    }
    for (const Index old : best.elements)
      is_gone_[old] = true;
    return true;
  }

  /// Fills the places of the old elements with the last ones.
  void finish() {
    for (std::size_t e = is_gone_.size(); e-- > 0;)
      if (is_gone_[e]) {
        std::copy_n(mesh_.corners.end() - 4, 4, &mesh_.corners[4 * e]);
        mesh_.domain[e] = mesh_.domain.back();
        mesh_.domain.pop_back();
        mesh_.corners.resize(4 * mesh_.domain.size());
      }
  }

private:
  /// Anticlockwise from outside.
  Triangle wall(Index side) const {
    const auto local = side_corners(mesh_.type, side % 4);
    const auto corners = mesh_.element(side / 4);
    return {corners[local[0]], corners[local[1]], corners[local[2]]};
  }

  bool can_cross(Index side) const {
    const Index other = neighbours_[side];
    return other != no_index && !is_gone_[other] && mesh_.domain[other] == mesh_.domain[side / 4];
  }

  /// Whether no node would be lost inside the cavity.
  bool keeps_nodes(const Cavity &cavity) const {
    std::set<Index> inner;
    for (const Index e : cavity.elements)
      inner.insert(mesh_.element(e).begin(), mesh_.element(e).end());
    for (const Index side : cavity.walls)
      for (const Index node : wall(side))
        inner.erase(node);
    return inner.empty();
  }

  /// Grows a cavity through the wall with the worst cone, and keeps any stage that beats `best`.
  void grow(Index next, const Point &apex, Cavity &best) const {
    constexpr std::size_t largest_cavity = 24;
    const auto cone = [&](Index side) {
      const auto [a, b, c] = wall(side);
      return fullness({mesh_.nodes[a], mesh_.nodes[c], mesh_.nodes[b], apex});
    };
    for (Cavity cavity{.apex = apex}; cavity.elements.size() < largest_cavity;) {
      std::erase_if(cavity.walls, [&](Index side) { return neighbours_[side] == next; });
      for (Index side = 4 * next; side < 4 * next + 4; ++side)
        if (std::ranges::count(cavity.elements, neighbours_[side]) == 0)
          cavity.walls.push_back(side);
      cavity.elements.push_back(next);
      const Index worst = std::ranges::min(cavity.walls, {}, cone);
      cavity.least = cone(worst);
      if (cavity.least > best.least && keeps_nodes(cavity))
        best = cavity;
      if (!can_cross(worst))
        return;
      next = neighbours_[worst];
    }
  }

  TaggedMesh &mesh_;
  std::vector<Index> neighbours_;
  std::vector<bool> is_gone_;
};

} // namespace

std::vector<Point> replace_flat_elements(TaggedMesh &mesh, double flatness) {
  constexpr int passes = 6;
  for (int pass = 0;; ++pass) {
    std::vector<Index> flat;
    std::vector<Point> centres;
    for (Index e = 0; e < mesh.element_count(); ++e)
      if (!(fullness(points_of(mesh, e)) > flatness)) {
        flat.push_back(e);
        centres.push_back(element_centroid(mesh, e));
      }
    if (flat.empty() || pass == passes)
      return centres;
    Replacer replacer(mesh);
    bool has_changed = false;
    for (const Index e : flat)
      has_changed = replacer.replace(e) || has_changed;
    if (!has_changed)
      return centres;
    replacer.finish();
  }
}

} // namespace emi::builders
