// A neuron's membrane, as faces of the Delaunay tetrahedra of rings of points around its stations.
// Rings may be many radii apart, which is what keeps a mesh of thin branches small.
#include "skeleton.h"

#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <numbers>
#include <set>

namespace emi::builders {
namespace {

constexpr double pi = std::numbers::pi;
constexpr Index cell_domain = 1;

/// Stations further apart than this along the tree, in radii, must not share an element.
constexpr double joint_reach = 24;

/// Point s is station s itself. The points on the membrane follow.
struct Cloud {
  std::vector<Point> points;
  std::vector<Index> station;
};

/// Places the points on the membrane.
class Sampler {
public:
  Sampler(const Skeleton &skeleton, const Tubes &tubes, int sides)
      : skeleton_(skeleton), stations_(skeleton.stations), tubes_(tubes), sides_(sides),
        swelling_(pi / sides / std::sin(pi / sides)), children_(stations_.size()),
        spokes_(stations_.size()) {
    for (Index s = 1; s < stations_.size(); ++s)
      children_[stations_[s].parent].push_back(s);
    for (Index s = 0; s < stations_.size(); ++s)
      add_station(s);
  }

  /// Of points that crowd each other, a ring's goes before a ball's.
  Cloud cloud() {
    std::ranges::stable_partition(samples_, [](const Sample &sample) { return sample.is_ring; });
    std::vector<BoundingBox> boxes;
    for (const Sample &sample : samples_)
      boxes.push_back(box_around(sample.at, sample.room));
    const BoxTree tree(boxes);

    Cloud cloud;
    for (Index s = 0; s < stations_.size(); ++s) {
      cloud.points.push_back(stations_[s].at);
      cloud.station.push_back(s);
    }
    std::vector<bool> is_kept(samples_.size());
    for (Index i = 0; i < samples_.size(); ++i) {
      const Sample &own = samples_[i];
      bool is_crowded = false;
      tree.overlapping(boxes[i], [&](Index other) {
        is_crowded |= is_kept[other] && norm(own.at - samples_[other].at) < own.room;
      });
      if (is_crowded)
        continue;
      is_kept[i] = true;
      cloud.points.push_back(own.at);
      cloud.station.push_back(own.station);
    }
    return cloud;
  }

private:
  struct Sample {
    Point at;
    Index station;
    double room;
    bool is_ring;
  };

  void add_station(Index s) {
    const Station &own = stations_[s];
    const auto &children = children_[s];
    const auto heading = [&](Index to) {
      return unit(stations_[to].at - stations_[stations_[to].parent].at);
    };
    if (skeleton_.is_soma(s))
      return add_ball(s, 5 * sides_);
    if (children.size() > 1 || (s == 0 && children.empty()))
      return add_ball(s, sides_);
    const Point in = heading(s == 0 ? children[0] : s);
    const Point out = children.empty() ? in : heading(children[0]);
    if (dot(in, out) < -0.2)
      return add_ball(s, sides_);
    add_ring(s, in, out);
    // A low cone closes a free end.
    if (s == 0 || children.empty())
      add(own.at + (s == 0 ? -0.6 : 0.6) * own.radius * in, s, sides_, true);
  }

  /// In the plane that halves the bend, stretched as a mitre is, and with the perimeter of the
  /// true section. Each ring is half a side round from the last, so that triangles join them.
  void add_ring(Index s, const Point &in, const Point &out) {
    const Point axis = unit(in + out), bend = unit(out - in);
    const double stretch = norm(out - in) < 1e-6 ? 0 : std::min(1 / dot(axis, in), 1.3) - 1;
    Point u = s == 0 ? Point{} : spokes_[stations_[s].parent];
    u = u - dot(u, axis) * axis;
    u = norm(u) > 0.1 ? unit(u) : perpendicular(axis);
    const Point v = cross(axis, u);
    for (int k = 0; k < sides_; ++k) {
      const double angle = 2 * pi * (k + 0.5) / sides_;
      const Point spoke = std::cos(angle) * u + std::sin(angle) * v;
      if (k == 0)
        spokes_[s] = spoke;
      const Point offset = spoke + stretch * dot(spoke, bend) * bend;
      add(stations_[s].at + swelling_ * stations_[s].radius * offset, s, sides_, true);
    }
  }

  /// A Fibonacci spiral, as dense as a ring of so many sides.
  void add_ball(Index s, int sides) {
    const int count = static_cast<int>(0.4 * sides * sides) + 2;
    const double radius = stations_[s].radius * pi / sides / std::sin(pi / sides);
    for (int k = 0; k < count; ++k) {
      const double z = 1 - (2 * k + 1.0) / count, across = std::sqrt(1 - z * z);
      const double angle = 2 * pi * k / std::numbers::phi;
      add(stations_[s].at + radius * Point{across * std::cos(angle), across * std::sin(angle), z},
          s, sides, false);
    }
  }

  /// Leaves out a point inside another tube. The jitter keeps five points off one sphere.
  void add(Point p, Index s, int sides, bool is_ring) {
    const double radius = stations_[s].radius;
    p = p + 0.005 * radius * 6 / sides * random_.in_cube();
    bool is_buried = false;
    tubes_.tree().overlapping({p, p}, [&](Index tube) {
      const bool is_own = tube == s || (is_ring && stations_[tube].parent == s);
      const Station foot = tubes_.foot(tube, p);
      is_buried |= !(is_own && is_ring) &&
                   norm(p - foot.at) < foot.radius - 0.1 * std::min(radius, foot.radius);
    });
    if (!is_buried)
      samples_.push_back({p, s, 0.4 * 2 * pi * radius / std::max(sides, 6), is_ring});
  }

  const Skeleton &skeleton_;
  const std::vector<Station> &stations_;
  const Tubes &tubes_;
  int sides_;
  double swelling_;
  std::vector<std::vector<Index>> children_;
  std::vector<Point> spokes_; ///< Towards the first point of each ring.
  std::vector<Sample> samples_;
  Random random_{1};
};

/// The Delaunay tetrahedra of a skeleton's points, each in the cell or in the bath.
class Wrapping {
public:
  Wrapping(const Skeleton &skeleton, int sides, const Mesher &mesher)
      : skeleton_(skeleton), tubes_(skeleton), cloud_(Sampler(skeleton, tubes_, sides).cloud()),
        mesh_(delaunay_mesh(cloud_.points, {skeleton.file}, mesher)) {
    for_chunks(mesh_.element_count(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t e = begin; e < end; ++e)
        mesh_.domain[e] = is_inside(e) ? cell_domain : bath_domain;
    });
  }

  /// Into how many parts to cut each frustum: two where other points keep a long one from being
  /// filled, as at a fork, a bend or a neighbouring branch.
  std::vector<Index> parts_needed(int sides) const {
    const auto &stations = skeleton_.stations;
    std::vector<double> filled(stations.size());
    for (std::size_t e = 0; e < mesh_.element_count(); ++e)
      if (const Index s = only_frustum(e); s != no_index)
        filled[s] += std::abs(element_volume(mesh_, e));
    std::vector<Index> parts(stations.size(), 1);
    const double polygon = pi / sides / std::tan(pi / sides);
    for (Index s = 1; s < stations.size(); ++s) {
      const double a = skeleton_.start_radius(s), b = stations[s].radius;
      const double length = norm(stations[s].at - stations[stations[s].parent].at);
      const double volume = polygon * pi / 3 * (a * a + a * b + b * b) * length;
      if (!skeleton_.is_soma(stations[s].parent) && length > 3 * std::min(a, b) &&
          filled[s] < 0.85 * volume)
        parts[s] = 2;
    }
    return parts;
  }

  Skin skin(Log &log) {
    const std::vector<Index> neighbours = find_neighbours(mesh_, {skeleton_.file});
    keep_largest_piece(neighbours, cell_domain);
    keep_largest_piece(neighbours, bath_domain);
    const std::vector<Index> axis = axis_points();
    warn_of_joints(log);
    return skin_of(mesh_, neighbours, axis);
  }

private:
  using Stations = std::array<Index, 4>;

  /// Ascending; no_index for a corner of the box.
  Stations stations_of(std::size_t e) const {
    Stations stations{};
    std::ranges::transform(mesh_.element(e), stations.begin(), [&](Index node) {
      return node < cloud_.station.size() ? cloud_.station[node] : no_index;
    });
    std::ranges::sort(stations);
    return stations;
  }

  /// The frustum whose two ends hold all of an element's corners, or no_index.
  Index only_frustum(std::size_t e) const {
    const auto [a, b, c, d] = stations_of(e);
    const bool is_one = d != no_index && (a == d || skeleton_.stations[d].parent == a) &&
                        (b == a || b == d) && (c == a || c == d);
    return is_one && (a == d || !skeleton_.is_soma(a)) ? d : no_index;
  }

  bool is_local(const Stations &stations) const {
    return std::ranges::all_of(stations, [&](Index s) {
      return separation(skeleton_, stations[3], s, joint_reach) <= joint_reach;
    });
  }

  bool is_inside(std::size_t e) const {
    const Stations stations = stations_of(e);
    if (stations[3] == no_index)
      return false;
    if (only_frustum(e) != no_index)
      return true;
    const bool is_one_branch = is_local(stations);
    if (is_one_branch && std::ranges::min(mesh_.element(e)) < skeleton_.stations.size())
      return true;
    // An element may join distant branches only where they do overlap.
    const Point centre = element_centroid(mesh_, e);
    bool is_covered = false;
    tubes_.tree().overlapping({centre, centre}, [&](Index s) {
      const auto is_at_tube = [&](Index node) {
        return tubes_.clearance(s, mesh_.nodes[node]) <
               0.5 * skeleton_.stations[cloud_.station[node]].radius;
      };
      is_covered |= tubes_.clearance(s, centre) < 0 &&
                    (is_one_branch || std::ranges::all_of(mesh_.element(e), is_at_tube));
    });
    return is_covered;
  }

  void keep_largest_piece(std::span<const Index> neighbours, Index domain) {
    const Pieces pieces = find_pieces(mesh_, neighbours);
    const std::vector<double> volumes = piece_volumes(mesh_, pieces);
    Index largest = no_index;
    for (Index p = 0; p < volumes.size(); ++p)
      if (pieces.domain[p] == domain && (largest == no_index || volumes[p] > volumes[largest]))
        largest = p;
    absorb_pieces(mesh_, neighbours, pieces,
                  [&](Index p) { return pieces.domain[p] == domain && p != largest; });
  }

  /// The stations, as nodes. Each must be in the cell.
  std::vector<Index> axis_points() const {
    std::vector<bool> is_in_cell(mesh_.nodes.size());
    for (std::size_t e = 0; e < mesh_.element_count(); ++e)
      if (mesh_.domain[e] == cell_domain)
        for (const Index node : mesh_.element(e))
          is_in_cell[node] = true;
    std::vector<Index> axis;
    for (Index s = 0; s < skeleton_.stations.size(); ++s) {
      if (!is_in_cell[s])
        throw InputError(skeleton_.place(s),
                         fmt::format("the mesh would seal off this branch at {}. Use more Sides or "
                                     "a larger Minimum radius, or move the branch clear of others.",
                                     position_text(skeleton_.stations[s].at)));
      axis.push_back(s);
    }
    return axis;
  }

  void warn_of_joints(Log &log) const {
    std::set<std::pair<std::size_t, std::size_t>> lines;
    for (std::size_t e = 0; e < mesh_.element_count(); ++e)
      if (const Stations stations = stations_of(e);
          mesh_.domain[e] == cell_domain && !is_local(stations))
        lines.emplace(skeleton_.stations[stations[0]].line, skeleton_.stations[stations[3]].line);
    if (lines.empty())
      return;
    log.warn(fmt::format("{}: branches overlap at {} pairs of points, and are joined there, so "
                         "that current passes between them. The first are on lines {} and {}.",
                         skeleton_.file, lines.size(), lines.begin()->first,
                         lines.begin()->second));
  }

  const Skeleton &skeleton_;
  Tubes tubes_;
  Cloud cloud_;
  TaggedMesh mesh_;
};

} // namespace

Skin wrap(Skeleton skeleton, int sides, Log &log, const Mesher &mesher) {
  constexpr int most_rounds = 5;
  for (int round = 1;; ++round) {
    Wrapping wrapping(skeleton, sides, mesher);
    const std::vector<Index> parts = wrapping.parts_needed(sides);
    if (round == most_rounds || std::ranges::max(parts) == 1)
      return wrapping.skin(log);
    skeleton = subdivided(skeleton, parts);
  }
}

} // namespace emi::builders
