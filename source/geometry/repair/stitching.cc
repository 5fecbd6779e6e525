// Mends what shows in a surface's open edges, those with a triangle on one side only. A flat
// triangle is simply removed: the slit that it leaves is a seam like any other.
#include "helpers/cgal_jobs.h"
#include "helpers/helper.h"
#include "steps.h"

#include <emi/base/disjoint_sets.h>

#include <map>
#include <utility>

namespace emi::builders {
namespace {

/// A seam is narrower than this share of the edges along it.
constexpr double seam_width = 0.01;
/// The time to span a rim can grow with the cube of its nodes.
constexpr std::size_t longest_rim = 1000;

std::vector<Index> open_sides(const Skin &skin) {
  std::vector<Index> open;
  for (const auto &sides : sides_by_edge(skin))
    if (sides.size() == 1)
      open.push_back(sides[0]);
  return open;
}

void drop_needless(Skin &skin, Repairs &repairs) {
  repairs.degenerate +=
      std::erase_if(skin.triangles, [&](const Triangle &t) { return is_flat(skin.corners(t)); });
  std::set<Triangle> seen;
  std::vector<Triangle> kept;
  for (const Triangle &triangle : skin.triangles)
    if (seen.insert(sorted(triangle)).second)
      kept.push_back(triangle);
  repairs.repeats += skin.triangles.size() - kept.size();
  skin.triangles = std::move(kept);
}

/// The nodes of the open edges.
struct Rims {
  explicit Rims(const Skin &skin) : sides(open_sides(skin)) {
    std::map<Index, std::pair<double, double>> lengths; // The least and the greatest.
    for (const Index side : sides) {
      const auto ends = ends_of(skin, side);
      const double length = norm(skin.nodes[ends[0]] - skin.nodes[ends[1]]);
      for (const Index node : ends) {
        auto &[least, most] = lengths.try_emplace(node, length, length).first->second;
        least = std::min(least, length);
        most = std::max(most, length);
      }
    }
    std::vector<BoundingBox> boxes;
    for (const auto &[node, range] : lengths) {
      nodes.push_back(node);
      reach.push_back(std::max(10 * seam_width * range.first, seam_width * range.second));
      boxes.push_back({skin.nodes[node], skin.nodes[node]});
    }
    tree = BoxTree(boxes);
  }

  std::vector<Index> sides, nodes;
  std::vector<double> reach; ///< How far each node may move to meet another.
  BoxTree tree;
};

/// Makes one node of those that face each other across a seam. Returns how many have gone.
std::size_t join_rim_nodes(Skin &skin) {
  const Rims rims(skin);
  std::vector<Index> target(skin.nodes.size(), no_index);
  std::size_t joins = 0;
  for (Index k = 0; k < rims.nodes.size(); ++k) {
    const Index node = rims.nodes[k];
    if (target[node] != no_index)
      continue;
    rims.tree.overlapping(box_around(skin.nodes[node], rims.reach[k]), [&](Index j) {
      const Index other = rims.nodes[j];
      if (j > k && target[other] == no_index &&
          norm(skin.nodes[other] - skin.nodes[node]) < std::min(rims.reach[k], rims.reach[j])) {
        target[other] = node;
        ++joins;
      }
    });
  }
  for (Triangle &triangle : skin.triangles)
    for (Index &node : triangle)
      node = target[node] == no_index ? node : target[node];
  return joins;
}

/// Splits open edges, one of each triangle, at the rim nodes that lie on them. Returns how many.
std::size_t split_at_rim_nodes(Skin &skin) {
  const Rims rims(skin);
  std::set<Index> split;
  std::size_t splits = 0;
  for (const Index side : rims.sides) {
    if (split.contains(side / 3))
      continue;
    const Triangle old = skin.triangles[side / 3];
    const auto [from, to] = ends_of(skin, side);
    const Point &a = skin.nodes[from], &b = skin.nodes[to];
    const Index tip = old[(side + 2) % 3];
    // A node further off than the triangle is high could turn a part of it over.
    const double height = 2 * norm(area_vector(skin.corners(old))) / norm(b - a);
    const double width = std::min(seam_width * norm(b - a), 0.5 * height);
    std::map<double, Index> stops;
    rims.tree.overlapping(joined(box_around(a, width), box_around(b, width)), [&](Index k) {
      const Point &p = skin.nodes[rims.nodes[k]];
      const double share = nearest_share(p, a, b);
      if (std::ranges::count(old, rims.nodes[k]) == 0 && share > 0 && share < 1 &&
          norm(p - between(a, b, share)) < width)
        stops[share] = rims.nodes[k];
    });
    Index last = from;
    for (const auto &[share, node] : stops) {
      skin.triangles.push_back({std::exchange(last, node), node, tip});
      skin.triangles[side / 3] = {node, to, tip};
      split.insert(side / 3);
    }
    splits += stops.size();
  }
  return splits;
}

/// The closed lines of open edges. None passes a node twice.
std::vector<std::vector<Index>> find_holes(const Skin &skin) {
  std::map<Index, std::set<Index>> unwalked;
  for (const Index side : open_sides(skin)) {
    const auto [a, b] = ends_of(skin, side);
    unwalked[a].insert(b);
    unwalked[b].insert(a);
  }
  std::vector<std::vector<Index>> holes;
  std::vector<bool> is_on_path(skin.nodes.size());
  for (const auto &start : unwalked) {
    is_on_path[start.first] = true;
    for (std::vector<Index> path{start.first}; !path.empty();) {
      std::set<Index> &onward = unwalked.at(path.back());
      if (onward.empty()) {
        is_on_path[path.back()] = false;
        path.pop_back();
        continue;
      }
      const Index next = onward.extract(onward.begin()).value();
      unwalked.at(next).erase(path.back());
      if (is_on_path[next]) {
        const auto first = std::ranges::find(path, next);
        for (const Index node : holes.emplace_back(first, path.end()))
          is_on_path[node] = false;
        path.erase(first, path.end());
      }
      is_on_path[next] = true;
      path.push_back(next);
    }
  }
  return holes;
}

/// For each node, the area of the largest connected surface that has it.
std::vector<double> areas_around(const Skin &skin) {
  const std::vector<Index> part = connected_parts(skin);
  std::vector<double> of_part(part.size()), of_node(skin.nodes.size());
  for (std::size_t t = 0; t < part.size(); ++t)
    of_part[part[t]] += norm(area_vector(skin.corners(skin.triangles[t])));
  for (std::size_t t = 0; t < part.size(); ++t)
    for (const Index node : skin.triangles[t])
      of_node[node] = std::max(of_node[node], of_part[part[t]]);
  return of_node;
}

} // namespace

std::vector<Index> connected_parts(const Skin &skin) {
  DisjointSets sets(skin.triangles.size());
  for (const auto &sides : sides_by_edge(skin))
    for (const Index side : sides)
      sets.unite(sides[0] / 3, side / 3);
  std::vector<Index> part(skin.triangles.size());
  for (std::size_t t = 0; t < part.size(); ++t)
    part[t] = sets.find(t);
  return part;
}

void stitch(Skin &skin, Repairs &repairs) {
  drop_needless(skin, repairs);
  constexpr int rounds = 12;
  for (int round = 0; round < rounds; ++round) {
    std::size_t stitches = join_rim_nodes(skin);
    if (stitches == 0)
      stitches = split_at_rim_nodes(skin);
    if (stitches == 0)
      return;
    repairs.seam_nodes += stitches;
    drop_needless(skin, repairs);
  }
}

void trim_fins(Skin &skin, std::size_t most_triangles, double share, Repairs &repairs) {
  const std::vector<std::vector<Index>> edges = sides_by_edge(skin);
  DisjointSets sheets(skin.triangles.size());
  for (const auto &sides : edges)
    if (sides.size() == 2)
      sheets.unite(sides[0] / 3, sides[1] / 3);
  struct Sheet {
    std::size_t triangles = 0, open_edges = 0;
    double area = 0;
    Index foot = no_index; ///< A node at which it stands on others.
  };
  std::vector<Sheet> all(skin.triangles.size());
  for (const auto &sides : edges)
    for (const Index side : sides) {
      Sheet &sheet = all[sheets.find(side / 3)];
      sheet.open_edges += sides.size() == 1 ? 1 : 0;
      sheet.foot = sides.size() > 2 ? ends_of(skin, side)[0] : sheet.foot;
    }
  for (std::size_t t = 0; t < all.size(); ++t) {
    ++all[sheets.find(t)].triangles;
    all[sheets.find(t)].area += area_of(skin.nodes, {&skin.triangles[t], 1});
  }
  const std::vector<double> around = areas_around(skin);
  std::vector<Triangle> kept;
  for (std::size_t t = 0; t < all.size(); ++t)
    if (const Sheet &sheet = all[sheets.find(t)]; sheet.foot == no_index || sheet.open_edges < 2 ||
                                                  sheet.triangles > most_triangles ||
                                                  sheet.area > share * around[sheet.foot]) {
      kept.push_back(skin.triangles[t]);
    } else if (sheets.find(t) == t) {
      repairs.changes.push_back({skin.nodes[sheet.foot], -sheet.area});
      ++repairs.flaps;
    }
  skin.triangles = std::move(kept);
}

void close_holes(Skin &skin, double share, const std::string &file, Repairs &repairs) {
  const std::vector<double> around = areas_around(skin);
  std::vector<std::vector<Index>> holes;
  std::vector<std::vector<Point>> lines;
  std::vector<double> limits;
  for (std::vector<Index> &hole : find_holes(skin)) {
    std::vector<Point> line;
    Point projected{};
    double limit = infinity;
    for (const Index node : hole) {
      if (!line.empty())
        projected = projected + area_vector({line[0], line.back(), skin.nodes[node]});
      line.push_back(skin.nodes[node]);
      limit = std::min(limit, share * around[node]);
    }
    if (norm(projected) <= limit && hole.size() <= longest_rim) {
      holes.push_back(std::move(hole));
      lines.push_back(std::move(line));
      limits.push_back(limit);
    }
  }
  if (holes.empty())
    return;
  auto patches = helpers::run(helpers::span_job,
                              {{file},
                               "CGAL could not close the surface's holes",
                               "Close them in a mesh editor.",
                               60 + 0.01 * static_cast<double>(holes.size())},
                              lines);
  for (std::size_t h = 0; h < holes.size(); ++h) {
    for (Triangle &triangle : patches[h])
      for (Index &corner : triangle)
        corner = holes[h][corner];
    if (const double area = area_of(skin.nodes, patches[h]); area > 0 && area <= limits[h]) {
      skin.triangles.insert(skin.triangles.end(), patches[h].begin(), patches[h].end());
      repairs.changes.push_back({lines[h][0], area});
      ++repairs.holes;
    }
  }
  Repairs of_patches; // A patch may have flat triangles, or ones that were there before.
  stitch(skin, of_patches);
}

} // namespace emi::builders
