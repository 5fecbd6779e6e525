// Each triangle has two faces. Around an edge, the triangles are sorted by angle, and the faces
// that look at each other border the same space. That needs no orientation, and finds both cells
// beside a wall that is stored once.
#include "steps.h"

#include <emi/base/disjoint_sets.h>

#include <map>

namespace emi::builders {

double area_of(const std::vector<Point> &nodes, std::span<const Triangle> triangles) {
  double area = 0;
  for (const Triangle &triangle : triangles)
    area += norm(area_vector(corners_of(nodes, triangle)));
  return area;
}

double volume_of(const std::vector<Point> &nodes, std::span<const Triangle> triangles) {
  double volume = 0;
  for (const Triangle &triangle : triangles)
    volume +=
        dot(nodes[triangle[0]] - nodes[triangles[0][0]], area_vector(corners_of(nodes, triangle)));
  return volume / 3;
}

Chambers find_chambers(const Skin &skin) {
  // Face 2t is the back of triangle t, and face 2t + 1 is where its normal points.
  DisjointSets spaces(2 * skin.triangles.size());
  for (const auto &sides : sides_by_edge(skin)) {
    const auto ends = ends_of(skin, sides[0]);
    const Point &start = skin.nodes[ends[0]], axis = unit(skin.nodes[ends[1]] - start);
    const Point x = perpendicular(axis), y = cross(axis, x);
    std::vector<std::pair<double, Index>> fan; // With the face that looks towards greater angles.
    for (const Index side : sides) {
      const Point wing = skin.nodes[skin.triangles[side / 3][(side + 2) % 3]] - start;
      fan.emplace_back(std::atan2(dot(wing, y), dot(wing, x)),
                       2 * (side / 3) + (ends_of(skin, side) == ends ? 1 : 0));
    }
    std::ranges::sort(fan);
    for (std::size_t k = 0; k < fan.size(); ++k)
      spaces.unite(fan[k].second, fan[(k + 1) % fan.size()].second ^ 1U);
  }

  Chambers chambers;
  std::map<Index, std::vector<Triangle>> walls;
  for (std::size_t t = 0; t < skin.triangles.size(); ++t) {
    const auto [a, b, c] = skin.triangles[t];
    const Index behind = spaces.find(2 * t), ahead = spaces.find(2 * t + 1);
    if (behind == ahead) {
      chambers.loose.push_back({a, b, c});
    } else {
      walls[behind].push_back({a, b, c});
      walls[ahead].push_back({a, c, b});
    }
  }
  // The space outside has a negative volume.
  for (auto &[space, own] : walls)
    if (volume_of(skin.nodes, own) > 1e-9 * std::pow(area_of(skin.nodes, own), 1.5))
      chambers.walls.push_back(std::move(own));
  return chambers;
}

} // namespace emi::builders
