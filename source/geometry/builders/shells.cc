#include "shells.h"

#include <fmt/core.h>

#include <numbers>
#include <numeric>

namespace emi::builders {
namespace {

/// Of the sides along one edge, the one that closes the same shell as `side`. Where shells touch,
/// it is the first that a turn through the shell's inside meets, so they must face outwards there.
Index partner_of(const Skin &skin, Index side, std::span<const Index> sides) {
  if (sides.size() == 2)
    return sides[sides[0] == side];
  const auto ends = ends_of(skin, side);
  const Point &start = skin.nodes[ends[0]], edge = unit(skin.nodes[ends[1]] - start);
  const auto wing = [&](Index s) {
    const Point tip = skin.nodes[skin.triangles[s / 3][(s + 2) % 3]] - start;
    return unit(tip - dot(tip, edge) * edge);
  };
  std::pair<double, Index> first{infinity, no_index};
  for (const Index other : sides)
    if (ends_of(skin, other) != ends) {
      const double turn =
          std::atan2(dot(wing(other), cross(wing(side), edge)), dot(wing(other), wing(side)));
      first = std::min(first, {turn < 1e-5 ? turn + 2 * std::numbers::pi : turn, other});
    }
  return first.second;
}

/// The side across each side. Refuses an edge that has none.
std::vector<Index> pair_sides(const Skin &skin, const std::string &file) {
  const std::vector<std::vector<Index>> edges = sides_by_edge(skin);
  std::vector<Index> partner(3 * skin.triangles.size(), no_index);
  for (const auto &sides : edges)
    for (const Index side : sides)
      partner[side] = partner_of(skin, side, sides);
  for (const auto &sides : edges)
    for (const Index side : sides) {
      if (partner[side] != no_index && partner[partner[side]] == side)
        continue;
      const auto [a, b] = ends_of(skin, side);
      const std::string edge = fmt::format("the edge from {} to {}", position_text(skin.nodes[a]),
                                           position_text(skin.nodes[b]));
      if (sides.size() == 1)
        throw InputError({file}, fmt::format("the surface is open: {} has a triangle on one side "
                                             "only. Close its holes in a mesh editor.",
                                             edge));
      throw InputError({file},
                       fmt::format("the surface is not closed around {}, where {} triangles "
                                   "meet. Remove doubled and inner faces, or give each "
                                   "cell a closed surface in a file of its own.",
                                   edge, sides.size()));
    }
  return partner;
}

/// The part of a triangle's outline that passes right through another triangle, by more than
/// `depth` on both sides.
void add_piercings(const Corners &outline, const Corners &corners, double depth,
                   std::vector<Point> &points) {
  const Point normal = unit(area_vector(corners));
  for (int c = 0; c < 3; ++c) {
    const Point &a = outline[c], &b = outline[(c + 1) % 3];
    const double from = dot(a - corners[0], normal), to = dot(b - corners[0], normal);
    if (from * to < 0 && std::min(std::abs(from), std::abs(to)) > depth &&
        line_meets(a, b - a, corners))
      points.push_back(between(a, b, from / (from - to)));
  }
}

/// Whether a triangle reaches more than `depth` to both sides of another's plane.
bool straddles(const Skin &skin, const Triangle &own, const Triangle &other, double depth) {
  const Corners plane = skin.corners(other);
  const Point normal = unit(area_vector(plane));
  const auto height = [&](int c) { return dot(skin.nodes[own[c]] - plane[0], normal); };
  const auto [low, high] = std::minmax({height(0), height(1), height(2)});
  return low < -depth && high > depth;
}

/// Whether the centre of a triangle, or a corner that it does not share, lies on another.
bool rests_on(const Skin &skin, const Triangle &own, const Triangle &other, double tolerance) {
  const auto is_near = [&](const Point &p) {
    return distance_to_triangle(p, skin.corners(other)) < tolerance;
  };
  const auto is_shared = [&](Index node) { return std::ranges::count(other, node) > 0; };
  if (std::ranges::all_of(own, is_shared))
    return false;
  const auto [a, b, c] = skin.corners(own);
  return is_near(1.0 / 3 * (a + b + c)) || std::ranges::any_of(own, [&](Index node) {
           return !is_shared(node) && is_near(skin.nodes[node]);
         });
}

} // namespace

std::array<Index, 2> ends_of(const Skin &skin, Index side) {
  const Triangle &triangle = skin.triangles[side / 3];
  return {triangle[side % 3], triangle[(side + 1) % 3]};
}

double longest_edge(const Corners &c) {
  return std::max({norm(c[1] - c[0]), norm(c[2] - c[1]), norm(c[0] - c[2])});
}

bool is_flat(const Corners &triangle) {
  const double longest = longest_edge(triangle);
  return longest == 0 || norm(area_vector(triangle)) < 1e-4 * longest * longest;
}

std::vector<Point> piercings(const Corners &a, const Corners &b, double depth) {
  std::vector<Point> points;
  add_piercings(a, b, depth, points);
  add_piercings(b, a, depth, points);
  return points;
}

std::vector<std::vector<Index>> sides_by_edge(const Skin &skin) {
  std::vector<std::pair<std::array<Index, 2>, Index>> sides;
  for (Index side = 0; side < 3 * skin.triangles.size(); ++side) {
    const auto [a, b] = ends_of(skin, side);
    sides.push_back({{std::min(a, b), std::max(a, b)}, side});
  }
  std::ranges::sort(sides);
  std::vector<std::vector<Index>> edges;
  for (std::size_t s = 0; s < sides.size(); ++s) {
    if (s == 0 || sides[s].first != sides[s - 1].first)
      edges.emplace_back();
    edges.back().push_back(sides[s].second);
  }
  return edges;
}

void weld(Skin &skin) {
  std::vector<Point> positions;
  for (const Triangle &triangle : skin.triangles)
    for (const Index node : triangle)
      positions.push_back(skin.nodes[node]);
  std::ranges::sort(positions);
  positions.erase(std::unique(positions.begin(), positions.end()), positions.end());
  for (Triangle &triangle : skin.triangles)
    for (Index &node : triangle)
      node = static_cast<Index>(std::ranges::lower_bound(positions, skin.nodes[node]) -
                                positions.begin());
  skin.nodes = std::move(positions);
}

void add_shells(Shells &shells, Skin surface, const std::string &file) {
  weld(surface);
  std::erase_if(surface.triangles,
                [](const Triangle &t) { return t[0] == t[1] || t[1] == t[2] || t[2] == t[0]; });
  if (surface.triangles.empty())
    throw InputError({file}, "it holds no faces. Export the cell's surface as triangles.");
  const std::vector<Index> partner = pair_sides(surface, file);
  const auto first_node = static_cast<Index>(shells.skin.nodes.size());
  shells.skin.nodes.insert(shells.skin.nodes.end(), surface.nodes.begin(), surface.nodes.end());

  std::vector<int> facing(surface.triangles.size()); // 1 as its shell's first, -1 the other way.
  for (Index first = 0; first < facing.size(); ++first) {
    if (facing[first] != 0)
      continue;
    const Point origin = surface.corners(surface.triangles[first])[0];
    Shell shell{file, {origin, origin}};
    facing[first] = 1;
    for (std::vector<Index> pending{first}; !pending.empty();) {
      const Index t = pending.back();
      pending.pop_back();
      for (Index side = 3 * t; side < 3 * t + 3; ++side)
        if (const Index next = partner[side] / 3; facing[next] == 0) {
          const bool is_turned = ends_of(surface, side) == ends_of(surface, partner[side]);
          facing[next] = is_turned ? -facing[t] : facing[t];
          pending.push_back(next);
        }
      const auto [a, b, c] = surface.triangles[t];
      const Corners corners = surface.corners({a, b, c});
      shell.box = joined(shell.box, bounding_box(corners));
      shell.area += norm(area_vector(corners));
      shell.volume += facing[t] * dot(corners[0] - origin, area_vector(corners)) / 3;
      shells.skin.triangles.push_back({first_node + a, first_node + b, first_node + c});
      shells.of_triangle.push_back(static_cast<Index>(shells.list.size()));
    }
    shell.volume = std::abs(shell.volume);
    if (!(shell.volume > 1e-9 * std::pow(shell.area, 1.5)))
      throw InputError({file}, fmt::format("the surface at {} encloses no volume: it is flat, or "
                                           "crosses itself. Remove or repair it in a mesh editor.",
                                           position_text(origin)));
    shells.list.push_back(shell);
  }
}

Contacts find_contacts(const Shells &shells, const BoxTree &triangles, double tolerance) {
  const Skin &skin = shells.skin;
  Contacts contacts;
  const auto compare = [&](Index s, Index t) {
    const Triangle &a = skin.triangles[s], &b = skin.triangles[t];
    const Index first = shells.of_triangle[s], second = shells.of_triangle[t];
    const std::vector<Point> points = piercings(skin.corners(a), skin.corners(b), 1e-3 * tolerance);
    if (first == second && !points.empty())
      throw InputError({shells.list[first].file},
                       fmt::format("the surface crosses itself at {}. Remove its self-"
                                   "intersections in a mesh editor.",
                                   position_text(points[0])));
    if (first == second)
      return;
    contacts.some_touch = contacts.some_touch || !points.empty() ||
                          rests_on(skin, a, b, tolerance) || rests_on(skin, b, a, tolerance);
    if (points.empty())
      return;
    const Point end = std::ranges::max(points, {}, [&](Point p) { return norm(p - points[0]); });
    contacts.seams.push_back({points[0], end});
    if (norm(end - points[0]) > tolerance && straddles(skin, a, b, tolerance) &&
        straddles(skin, b, a, tolerance))
      contacts.crossing_pairs.insert({first, second});
  };
  for (Index s = 0; s < skin.triangles.size(); ++s)
    triangles.overlapping(
        widened(bounding_box(skin.corners(skin.triangles[s])), {tolerance, tolerance, tolerance}),
        [&](Index t) {
          if (t > s)
            compare(s, t);
        });
  return contacts;
}

} // namespace emi::builders
