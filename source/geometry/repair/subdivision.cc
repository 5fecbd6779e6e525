// The longest edge is halved first, as in Rivara's bisection. Within a flat face, Lawson's flips
// then keep the triangles Delaunay, so even a long, narrow face gets well-shaped ones.
#include "repair.h"

#include <emi/base/status.h>

#include <fmt/core.h>

#include <map>
#include <queue>

namespace emi::builders {
namespace {

using Edge = std::array<Index, 2>;

Edge edge_of(Index a, Index b) {
  return {std::min(a, b), std::max(a, b)};
}

class Subdivider {
public:
  explicit Subdivider(Shells &shells)
      : nodes_(shells.skin.nodes), triangles_(shells.skin.triangles), owners_(shells.of_triangle) {
    for (Index t = 0; t < triangles_.size(); ++t)
      enter(t);
  }

  /// Halves edges until none is longer than longest(its middle, a shell that has it).
  void run(const std::function<double(const Point &, Index)> &longest) {
    for (std::size_t step = 0; !pending_.empty(); ++step) {
      if (step % 50'000 == 0)
        report_status("dividing long triangles");
      const double length = pending_.top().first;
      const Edge edge = pending_.top().second;
      pending_.pop();
      const Point middle = between(nodes_[edge[0]], nodes_[edge[1]], 0.5);
      const auto is_too_long = [&](Index t) { return length > longest(middle, owners_[t]); };
      if (const auto found = beside_.find(edge);
          found != beside_.end() && std::ranges::any_of(found->second, is_too_long))
        split(edge, middle);
    }
  }

private:
  void enter(Index t) {
    for (int c = 0; c < 3; ++c) {
      const Edge edge = edge_of(triangles_[t][c], triangles_[t][(c + 1) % 3]);
      std::vector<Index> &own = beside_[edge];
      if (own.empty())
        pending_.emplace(norm(nodes_[edge[0]] - nodes_[edge[1]]), edge);
      own.push_back(t);
    }
  }

  /// Takes a triangle out of the table of edges, and returns its corner across from one.
  Index leave(Index t, const Edge &edge) {
    for (int c = 0; c < 3; ++c) {
      const auto own = beside_.find(edge_of(triangles_[t][c], triangles_[t][(c + 1) % 3]));
      std::erase(own->second, t);
      if (own->second.empty())
        beside_.erase(own);
    }
    return tip(t, edge);
  }

  Index tip(Index t, const Edge &edge) const {
    return *std::ranges::find_if(triangles_[t],
                                 [&](Index node) { return node != edge[0] && node != edge[1]; });
  }

  void split(const Edge &edge, const Point &middle) {
    const auto node = static_cast<Index>(nodes_.size());
    nodes_.push_back(middle);
    std::vector<Edge> doubtful;
    for (const Index t : std::vector(beside_.at(edge))) {
      const Index corner = leave(t, edge);
      const auto half = static_cast<Index>(triangles_.size());
      triangles_.push_back(Triangle(triangles_[t]));
      owners_.push_back(Index(owners_[t]));
      std::ranges::replace(triangles_[t], edge[0], node);
      std::ranges::replace(triangles_[half], edge[1], node);
      enter(t);
      enter(half);
      doubtful.insert(doubtful.end(),
                      {edge_of(corner, edge[0]), edge_of(corner, edge[1]), edge_of(corner, node)});
    }
    while (!doubtful.empty()) {
      const Edge next = doubtful.back();
      doubtful.pop_back();
      flip_if_better(next, doubtful);
    }
  }

  void flip_if_better(const Edge &edge, std::vector<Edge> &doubtful) {
    const auto found = beside_.find(edge);
    if (found == beside_.end() || found->second.size() != 2)
      return;
    const Index s = found->second[0], t = found->second[1], c = tip(s, edge), d = tip(t, edge);
    const auto arm = [&](Index from, int end) { return unit(nodes_[edge[end]] - nodes_[from]); };
    const bool is_plane =
        dot(unit(cross(arm(c, 0), arm(c, 1))), unit(cross(arm(d, 1), arm(d, 0)))) > 1 - 1e-10;
    // The angles across from the edge add up to over 180 degrees.
    const bool is_wide = dot(arm(c, 0), arm(c, 1)) + dot(arm(d, 0), arm(d, 1)) < -1e-6;
    if (!is_plane || !is_wide || beside_.contains(edge_of(c, d)))
      return;
    leave(s, edge);
    leave(t, edge);
    std::ranges::replace(triangles_[s], edge[0], d);
    std::ranges::replace(triangles_[t], edge[1], c);
    enter(s);
    enter(t);
    for (const Index end : edge)
      doubtful.insert(doubtful.end(), {edge_of(end, c), edge_of(end, d)});
  }

  std::vector<Point> &nodes_;
  std::vector<Triangle> &triangles_;
  std::vector<Index> &owners_;
  std::map<Edge, std::vector<Index>> beside_;
  std::priority_queue<std::pair<double, Edge>> pending_;
};

} // namespace

std::vector<bool> find_coarse_shells(const Shells &shells) {
  std::vector<double> coarse(shells.list.size());
  std::vector<bool> is_coarse(shells.list.size());
  for (std::size_t t = 0; t < shells.of_triangle.size(); ++t) {
    const Corners corners = shells.skin.corners(shells.skin.triangles[t]);
    const double area = norm(area_vector(corners)), longest = longest_edge(corners);
    const Index s = shells.of_triangle[t];
    if (longest * longest > 40 * area || longest > 0.25 * std::sqrt(shells.list[s].area))
      is_coarse[s] = (coarse[s] += area) > 0.2 * shells.list[s].area;
  }
  return is_coarse;
}

Skin at_own_sizes(Shells shells, const std::function<bool(Index)> &is_cell, double growth,
                  Log &log) {
  const std::vector<bool> is_coarse = find_coarse_shells(shells);
  if (std::ranges::count(is_coarse, true) == 0)
    return std::move(shells.skin);
  // The second term holds a thin shell to some ten thousand triangles.
  const auto longest = [&](Index s) {
    return 1.5 * std::max(natural_size(shells.list[s]), std::sqrt(shells.list[s].area / 3000));
  };
  Subdivider(shells).run(
      [&](const Point &, Index s) { return is_coarse[s] && is_cell(s) ? longest(s) : infinity; });
  std::vector<Corners> membranes;
  std::vector<BoundingBox> boxes;
  for (std::size_t t = 0; t < shells.of_triangle.size(); ++t)
    if (is_cell(shells.of_triangle[t]))
      boxes.push_back(
          bounding_box(membranes.emplace_back(shells.skin.corners(shells.skin.triangles[t]))));
  const BoxTree tree(boxes);
  Subdivider(shells).run([&](const Point &p, Index s) {
    if (!is_coarse[s] || is_cell(s))
      return infinity;
    const auto [t, distance] =
        tree.nearest(p, [&](Index own) { return distance_to_triangle(p, membranes[own]); });
    return std::min(longest(s), longest_edge(membranes[t]) + growth * distance);
  });
  std::map<std::string, double> sizes;
  for (Index s = 0; s < shells.list.size(); ++s)
    if (is_coarse[s])
      sizes[shells.list[s].file] = std::max(sizes[shells.list[s].file], longest(s));
  for (const auto &[file, size] : sizes)
    log.info(fmt::format("Surfaces: dividing the long triangles of {}, to edges of at most {:.3g} "
                         "um. Its shape is kept.",
                         file, size));
  return std::move(shells.skin);
}

} // namespace emi::builders
