// A neuron's membrane, as faces of the Delaunay tetrahedra of rings of points around its stations.
// Rings may be many radii apart, which is what keeps a mesh of thin branches small.
#include "skeleton.h"

#include <emi/base/status.h>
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

/// The mean section between two rings, over that of the circle through their corners. Twisted
/// rings bound an antiprism, whose middle is a polygon of twice the sides: Simpson's rule is exact.
double section_share(int sides) {
  const double half = pi / sides, end = std::sin(2 * half) / (2 * half);
  return (end + 2 * std::sin(half) / half * std::pow(std::cos(half / 2), 2)) / 3;
}

/// The skeleton's tubes as rings bound them. A tube ends at a ring's plane, so that a bouton does
/// not swallow its neck; but not in release 0.1.0, where all ends are round.
class Shape {
public:
  Shape(const Skeleton &skeleton, int sides, Rings rings)
      : skeleton(skeleton), tubes(skeleton), sides(sides),
        has_true_section(rings == Rings::true_section), children(skeleton.stations.size()) {
    for (Index s = 1; s < children.size(); ++s)
      children[skeleton.stations[s].parent].push_back(s);
  }

  Point heading(Index to) const {
    return unit(skeleton.stations[to].at - skeleton.stations[skeleton.stations[to].parent].at);
  }

  /// Whether a branch just passes through the station.
  bool is_plain(Index s) const {
    return s != 0 && children[s].size() == 1 && !skeleton.is_soma(skeleton.stations[s].parent) &&
           dot(heading(s), heading(children[s][0])) >= -0.2;
  }

  /// Whether the type changes just before the station. Twisted rings would leave a ledge there.
  bool is_at_border(Index s) const {
    if (!has_true_section || s == 0)
      return false;
    const Station &own = skeleton.stations[s], &parent = skeleton.stations[own.parent];
    return own.type != parent.type && norm(own.at - parent.at) < 0.3 * own.radius;
  }

  /// Whether a point lies past an end of the tube, and beside the next one.
  bool is_beyond(Index tube, const Point &p) const {
    if (!has_true_section || tube == 0)
      return false;
    const Index start = skeleton.stations[tube].parent;
    const Point ahead = p - skeleton.stations[tube].at, behind = p - skeleton.stations[start].at;
    return (is_plain(tube) && dot(ahead, heading(tube)) > 0 &&
            dot(ahead, heading(children[tube][0])) > 0) ||
           (is_plain(start) && dot(behind, heading(tube)) < 0 && dot(behind, heading(start)) < 0);
  }

  const Skeleton &skeleton;
  const Tubes tubes;
  const int sides;
  const bool has_true_section;
  std::vector<std::vector<Index>> children;
};

/// Places the points on the membrane.
class Sampler {
public:
  explicit Sampler(const Shape &shape)
      : shape_(shape), stations_(shape.skeleton.stations), sides_(shape.sides),
        swelling_(shape.has_true_section ? 1 / std::sqrt(section_share(sides_))
                                         : pi / sides_ / std::sin(pi / sides_)),
        spokes_(stations_.size()) {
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
    std::set<Point> taken;
    for (Index s = 0; s < stations_.size(); ++s) {
      Point at = stations_[s].at;
      while (!taken.insert(at).second) // Two branches may leave the soma at one place.
        at = at + 0.05 * stations_[s].radius * random_.in_cube();
      cloud.points.push_back(at);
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
    const auto &children = shape_.children[s];
    if (shape_.skeleton.is_soma(s))
      return add_ball(s, 5 * sides_);
    if (children.size() > 1 || (s == 0 && children.empty()))
      return add_ball(s, sides_);
    const Point in = shape_.heading(s == 0 ? children[0] : s);
    const Point out = children.empty() ? in : shape_.heading(children[0]);
    if (dot(in, out) < -0.2)
      return add_ball(s, sides_);
    add_ring(s, in, out);
    // A low cone closes a free end.
    if (s == 0 || children.empty())
      add(own.at + (s == 0 ? -0.6 : 0.6) * own.radius * in, s, sides_, true);
  }

  /// In the plane that halves the bend, stretched as a mitre is.
  /// Each ring is half a side round from the last, so that triangles join them.
  void add_ring(Index s, const Point &in, const Point &out) {
    const Point axis = unit(in + out), bend = unit(out - in);
    const double stretch = norm(out - in) < 1e-6 ? 0 : std::min(1 / dot(axis, in), 1.3) - 1;
    Point u = s == 0 ? Point{} : spokes_[stations_[s].parent];
    u = u - dot(u, axis) * axis;
    u = norm(u) > 0.1 ? unit(u) : perpendicular(axis);
    const Point v = cross(axis, u);
    const double twist = shape_.is_at_border(s) ? 0 : 0.5;
    for (int k = 0; k < sides_; ++k) {
      const double angle = 2 * pi * (k + twist) / sides_;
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
    double radius = stations_[s].radius * pi / sides / std::sin(pi / sides);
    // The hull of n even points on a sphere lacks about 5.6 / n of its volume.
    if (shape_.has_true_section)
      radius = stations_[s].radius * (sides == sides_ ? swelling_ : std::cbrt(1 + 5.6 / count));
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
    shape_.tubes.tree().overlapping({p, p}, [&](Index tube) {
      const bool is_own = tube == s || (is_ring && stations_[tube].parent == s);
      const Station foot = shape_.tubes.foot(tube, p);
      is_buried |= !(is_own && is_ring) && !shape_.is_beyond(tube, p) &&
                   norm(p - foot.at) < foot.radius - 0.1 * std::min(radius, foot.radius);
    });
    double room = 0.4 * 2 * pi * radius / std::max(sides, 6);
    // Rings that stand close together on purpose do not crowd each other.
    if (shape_.has_true_section && is_ring && s != 0)
      room = std::min(room, 0.5 * norm(stations_[s].at - stations_[stations_[s].parent].at));
    if (!is_buried)
      samples_.push_back({p, s, room, is_ring});
  }

  const Shape &shape_;
  const std::vector<Station> &stations_;
  int sides_;
  double swelling_;
  std::vector<Point> spokes_; ///< Towards the first point of each ring.
  std::vector<Sample> samples_;
  Random random_{1};
};

/// The Delaunay tetrahedra of a skeleton's points, each in the cell or in the bath.
class Wrapping {
public:
  Wrapping(const Shape &shape, const Mesher &mesher)
      : shape_(shape), skeleton_(shape.skeleton), tubes_(shape.tubes),
        cloud_(Sampler(shape).cloud()),
        mesh_(delaunay_mesh(cloud_.points, {skeleton_.file}, mesher)) {
    for_chunks(mesh_.element_count(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t e = begin; e < end; ++e)
        mesh_.domain[e] = is_inside(e) ? cell_domain : bath_domain;
    });
  }

  /// Into how many parts to cut each frustum: two where other points keep a long one from being
  /// filled, as at a fork, a bend or a neighbouring branch.
  std::vector<Index> parts_needed() const {
    const auto &stations = skeleton_.stations;
    std::vector<double> filled(stations.size());
    for (std::size_t e = 0; e < mesh_.element_count(); ++e)
      if (const Index s = only_frustum(e); s != no_index)
        filled[s] += std::abs(element_volume(mesh_, e));
    std::vector<Index> parts(stations.size(), 1);
    const int sides = shape_.sides;
    const double polygon = shape_.has_true_section ? 1 : pi / sides / std::tan(pi / sides);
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

  Correction correction() const { return correct_resistance(mesh_, cloud_.station, skeleton_); }

  Wrapped finish(Log &log) {
    const std::vector<Index> neighbours = find_neighbours(mesh_, {skeleton_.file});
    keep_largest_piece(neighbours, cell_domain);
    keep_largest_piece(neighbours, bath_domain);
    const std::vector<Index> axis = axis_points();
    warn_of_joints(log);
    Wrapped cell{skin_of(mesh_, neighbours, axis), skeleton_};
    for (std::size_t n = 0; n < cloud_.points.size(); ++n)
      cell.station_at[cloud_.points[n]] = cloud_.station[n];
    return cell;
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
    // A sliver that lies on three rings of one branch would add to its section.
    const bool is_on_rings = shape_.has_true_section && std::ranges::all_of(stations, [&](Index s) {
                               return shape_.is_plain(s);
                             });
    const double depth = is_on_rings ? 0.1 * skeleton_.stations[stations[1]].radius : 0;
    bool is_covered = false;
    tubes_.tree().overlapping({centre, centre}, [&](Index s) {
      const auto is_at_tube = [&](Index node) {
        return tubes_.clearance(s, mesh_.nodes[node]) <
               0.5 * skeleton_.stations[cloud_.station[node]].radius;
      };
      is_covered |= tubes_.clearance(s, centre) < -depth && !shape_.is_beyond(s, centre) &&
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

  const Shape &shape_;
  const Skeleton &skeleton_;
  const Tubes &tubes_;
  Cloud cloud_;
  TaggedMesh mesh_;
};

} // namespace

Wrapped wrap(Skeleton skeleton, int sides, Log &log, const Mesher &mesher, Rings rings) {
  // Errors in the axial resistance: one that needs no correction, one that is left after the first,
  // and one that draws a warning.
  constexpr double negligible = 0.003, tolerable = 0.02, alarming = 0.1;
  constexpr int most_corrections = 3;
  for (int round = 1, last_round = 5, corrections = 0;; ++round) {
    report_status(fmt::format("wrapping {} rings, round {}", skeleton.stations.size(), round));
    const Shape shape(skeleton, sides, rings);
    Wrapping wrapping(shape, mesher);
    const std::vector<Index> parts = wrapping.parts_needed();
    if (round < last_round && std::ranges::max(parts) > 1) {
      skeleton = subdivided(skeleton, parts);
      continue;
    }
    if (rings == Rings::true_perimeter)
      return wrapping.finish(log);
    Correction correction = wrapping.correction();
    if (corrections < most_corrections &&
        correction.error > (corrections == 0 ? negligible : tolerable)) {
      skeleton = std::move(correction.skeleton);
      ++corrections;
      last_round = round + 2;
      continue;
    }
    const std::string text = fmt::format(
        "The branches' axial resistance differs from that of the segments by {:.1f}% on average",
        100 * correction.error);
    if (correction.error > alarming)
      log.warn(fmt::format("{}, and most in the branch from {}. Its segments may be shorter than "
                           "they are thick, or overlap: check their radii, or use more Sides.",
                           text, skeleton.place(correction.worst).text()));
    else
      log.info(text);
    return wrapping.finish(log);
  }
}

} // namespace emi::builders
