// New triangles for closed surfaces: even points are spread over them, and the faces between unlike
// domains are taken from the points' Delaunay tetrahedra. Surfaces that touch or cross then share
// their nodes, however they were cut into triangles.
#include "shells.h"

#include <emi/base/machine.h>
#include <emi/base/status.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <map>

namespace emi::builders {
namespace {

/// Edges and corners that turn by more than 35 degrees are kept.
constexpr double sharp_cosine = 0.82;

/// The least distances between points, in element sizes. With these, no point on a face comes into
/// the sphere through two neighbours on an edge, so that edge is one of the Delaunay mesh.
constexpr double face_spacing = 0.75, edge_spacing = 0.5;

using Line = std::array<Index, 2>;

std::vector<Line> sharp_edges(const Shells &shells) {
  const Skin &skin = shells.skin;
  std::vector<Line> lines;
  for (const auto &sides : sides_by_edge(skin)) {
    const Triangle &first = skin.triangles[sides[0] / 3];
    const Line line{first[sides[0] % 3], first[(sides[0] + 1) % 3]};
    const Point &start = skin.nodes[line[0]], edge = skin.nodes[line[1]] - start;
    const auto normal = [&](Index side) {
      return unit(cross(edge, skin.nodes[skin.triangles[side / 3][(side + 2) % 3]] - start));
    };
    if (std::ranges::any_of(sides,
                            [&](Index side) {
                              return std::abs(dot(normal(side), normal(sides[0]))) < sharp_cosine;
                            }) ||
        (sides.size() == 2 && dot(normal(sides[0]), normal(sides[1])) > 0))
      lines.push_back(line);
  }
  return lines;
}

/// Where sharp edges end, meet or turn.
std::vector<Index> sharp_corners(const Skin &skin, const std::vector<Line> &lines) {
  std::map<Index, std::vector<Point>> headings;
  for (const auto &[a, b] : lines) {
    headings[a].push_back(unit(skin.nodes[b] - skin.nodes[a]));
    headings[b].push_back(unit(skin.nodes[a] - skin.nodes[b]));
  }
  std::vector<Index> corners;
  for (const auto &[node, away] : headings)
    if (away.size() != 2 || -dot(away[0], away[1]) < sharp_cosine)
      corners.push_back(node);
  return corners;
}

/// Keeps each point that is offered unless one on the same sheet of a shell is near it.
class Scatter {
public:
  Scatter(const Shells &shells, const BoxTree &triangles, const Resampling &resampling)
      : shells_(shells), triangles_(triangles), resampling_(resampling) {}

  void offer_corner(const Point &p) {
    std::vector<Index> owners = shells_at(p);
    if (has_room(p, owners, edge_spacing * resampling_.size))
      keep(p, std::move(owners));
  }

  void offer_line(const Point &a, const Point &b) {
    const int steps = 1 + static_cast<int>(8 * norm(b - a) / resampling_.size);
    for (int step = 0; step < steps; ++step)
      offer_corner(between(a, b, (step + 0.5) / steps));
  }

  /// A face with the same domain on both sides, as inside another cell, needs no points.
  void offer_on_face(const Point &p, Index triangle) {
    if (!has_room(p, {&shells_.of_triangle[triangle], 1}, face_spacing * resampling_.size))
      return;
    const Skin &skin = shells_.skin;
    const Point aside =
        resampling_.tolerance * unit(area_vector(skin.corners(skin.triangles[triangle])));
    if (resampling_.domain_at(p + aside) != resampling_.domain_at(p - aside))
      keep(p, shells_at(p));
  }

  const std::vector<Point> &points() const { return points_; }

private:
  using Bin = std::array<std::int64_t, 3>;

  Bin bin_of(const Point &p) const {
    const auto along = [&](int axis) {
      return static_cast<std::int64_t>(std::floor(p[axis] / (2 * resampling_.size)));
    };
    return {along(0), along(1), along(2)};
  }

  std::vector<Index> shells_at(const Point &p) const {
    const Skin &skin = shells_.skin;
    std::vector<Index> owners;
    triangles_.overlapping(box_around(p, resampling_.tolerance), [&](Index t) {
      if (std::ranges::count(owners, shells_.of_triangle[t]) == 0 &&
          distance_to_triangle(p, skin.corners(skin.triangles[t])) < resampling_.tolerance)
        owners.push_back(shells_.of_triangle[t]);
    });
    return owners;
  }

  bool has_room(const Point &p, std::span<const Index> owners, double room) const {
    const auto crowds = [&](Index other) {
      return norm(points_[other] - p) < room &&
             std::ranges::find_first_of(owners_[other], owners) != owners_[other].end();
    };
    const BoundingBox box = box_around(p, room);
    const Bin low = bin_of(box.low), high = bin_of(box.high);
    for (auto i = low[0]; i <= high[0]; ++i)
      for (auto j = low[1]; j <= high[1]; ++j)
        for (auto k = low[2]; k <= high[2]; ++k)
          if (const auto bin = bins_.find({i, j, k});
              bin != bins_.end() && std::ranges::any_of(bin->second, crowds))
            return false;
    return true;
  }

  void keep(const Point &p, std::vector<Index> owners) {
    bins_[bin_of(p)].push_back(static_cast<Index>(points_.size()));
    points_.push_back(p);
    owners_.push_back(std::move(owners));
  }

  const Shells &shells_;
  const BoxTree &triangles_;
  const Resampling &resampling_;
  std::vector<Point> points_;
  std::vector<std::vector<Index>> owners_; ///< The shells on which each point lies.
  std::map<Bin, std::vector<Index>> bins_;
};

std::vector<Point> spread_points(const Shells &shells, const BoxTree &triangles,
                                 const Contacts &contacts, const Resampling &resampling) {
  const Skin &skin = shells.skin;
  Scatter scatter(shells, triangles, resampling);
  const std::vector<Line> lines = sharp_edges(shells);
  for (const Index node : sharp_corners(skin, lines))
    scatter.offer_corner(skin.nodes[node]);
  for (const auto &[a, b] : lines)
    scatter.offer_line(skin.nodes[a], skin.nodes[b]);
  for (const auto &[a, b] : contacts.seams)
    scatter.offer_line(a, b);

  // Each sweep offers a point for every two square element sizes; together they leave no hole.
  constexpr int sweeps = 60;
  Random random(1);

  for (int sweep = 0; sweep < sweeps; ++sweep)
    for (Index t = 0; t < skin.triangles.size(); ++t) {
      if (t % 1024 == 0)
        report_status(fmt::format("spreading new nodes, sweep {} of {}", sweep + 1, sweeps));
      const auto [a, b, c] = skin.corners(skin.triangles[t]);
      const double mean = norm(area_vector({a, b, c})) / (2 * resampling.size * resampling.size);
      for (double due = mean + random.share(); due >= 1; --due) {
        const Point on_side = between(b, c, random.share());
        scatter.offer_on_face(between(a, on_side, std::sqrt(random.share())), t);
      }
    }
  return scatter.points();
}

} // namespace

Skin resample(const Shells &shells, const BoxTree &triangles, const Contacts &contacts,
              const Resampling &resampling) {
  constexpr double bytes_per_point = 8000; // With its share of the finished mesh.
  double area = 0;
  for (const Shell &shell : shells.list)
    area += shell.area;
  require_memory(bytes_per_point * area / (resampling.size * resampling.size),
                 fmt::format("A mesh with an Element size of {:.3g} um", resampling.size),
                 resampling.place);

  const std::vector<Point> points = spread_points(shells, triangles, contacts, resampling);
  TaggedMesh mesh = delaunay_mesh(points, resampling.place, resampling.mesher);
  const Index beyond = resampling.domain_at(mesh.nodes.back());
  for_chunks(mesh.element_count(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t e = begin; e < end; ++e)
      mesh.domain[e] = std::ranges::max(mesh.element(e)) < points.size()
                           ? resampling.domain_at(element_centroid(mesh, e))
                           : beyond;
  });

  // Where curved shells touch, thin elements may fall between them.
  const std::vector<Index> neighbours = find_neighbours(mesh, resampling.place);
  const Pieces pieces = find_pieces(mesh, neighbours);
  const std::vector<double> volumes = piece_volumes(mesh, pieces);
  absorb_pieces(mesh, neighbours, pieces,
                [&](Index piece) { return volumes[piece] < 0.2 * std::pow(resampling.size, 3); });
  return skin_of(mesh, neighbours);
}

} // namespace emi::builders
