#include "skeleton.h"

#include <emi/base/machine.h>
#include <emi/base/status.h>

#include <fmt/core.h>

#include <numbers>

namespace emi::builders {
namespace {

constexpr double pi = std::numbers::pi;

/// The place at `share` of the way from station s's parent to s.
Station along(const Skeleton &skeleton, Index s, double share) {
  Station place = skeleton.stations[s];
  if (s == 0)
    return place;
  const Station &parent = skeleton.stations[place.parent];
  place.distance = std::max(0.0, place.distance - (1 - share) * norm(place.at - parent.at));
  place.radius = std::lerp(skeleton.start_radius(s), place.radius, share);
  place.at = between(parent.at, place.at, share);
  return place;
}

double length_of(const Skeleton &skeleton, Index s) {
  return norm(skeleton.stations[s].at - skeleton.stations[skeleton.stations[s].parent].at);
}

/// The length of a frustum in radii. The part inside the soma counts as one.
double slenderness(const Skeleton &skeleton, Index s) {
  const Station &own = skeleton.stations[s];
  if (skeleton.is_soma(own.parent))
    return 1 + own.distance / own.radius;
  return 2 * length_of(skeleton, s) / (own.radius + skeleton.start_radius(s));
}

std::vector<BoundingBox> tube_boxes(const Skeleton &skeleton, double swelling) {
  std::vector<BoundingBox> boxes;
  for (Index s = 0; s < skeleton.stations.size(); ++s)
    boxes.push_back(Tubes::box(skeleton, s, swelling));
  return boxes;
}

/// Leaves out stations that crowd their parent, and puts one where each branch leaves the soma.
Skeleton thinned(const Skeleton &skeleton) {
  const auto &stations = skeleton.stations;
  std::vector<int> children(stations.size());
  for (Index s = 1; s < stations.size(); ++s)
    ++children[stations[s].parent];

  Skeleton result{skeleton.file, {stations[0]}, skeleton.has_soma};
  std::vector<Index> position(stations.size());
  const auto add = [&](Station station, Index parent) {
    station.parent = parent;
    result.stations.push_back(station);
    return static_cast<Index>(result.stations.size() - 1);
  };
  for (Index s = 1; s < stations.size(); ++s) {
    Index parent = position[stations[s].parent];
    if (skeleton.is_soma(parent)) {
      const double outlet = stations[0].radius + 0.3 * stations[s].radius;
      parent = add(along(skeleton, s, outlet / length_of(skeleton, s)), parent);
    }
    const double nearest = (children[s] == 1 ? 2 : 0.7) * stations[s].radius;
    const bool crowds = norm(stations[s].at - result.stations[parent].at) < nearest;
    position[s] = crowds ? parent : add(stations[s], parent);
  }
  return result;
}

/// The shares along two segments at which they are nearest.
std::array<double, 2> nearest_shares(const Point &a, const Point &b, const Point &c,
                                     const Point &d) {
  const Point normal = cross(b - a, d - c);
  const double squared = dot(normal, normal);
  const double first = squared > 0 ? dot(cross(c - a, d - c), normal) / squared : 0.5;
  const double second = nearest_share(between(a, b, std::clamp(first, 0.0, 1.0)), c, d);
  return {nearest_share(between(c, d, second), a, b), second};
}

/// Like branches are kept this many diameters apart, which leaves bath between them.
constexpr double berth = 1.5;
/// Tubes that are nearer than this along the tree, in radii, belong to one fork or bend.
constexpr double fork_reach = 10;

/// Whether the path between two places, each at some share of a tube, is a short one.
bool share_a_fork(const Skeleton &skeleton, Index s, Index t, const std::array<double, 2> &shares) {
  const auto ends = [&](Index tube, double share) {
    const double length = tube == 0 ? 0 : slenderness(skeleton, tube);
    return std::array{std::pair(tube, (1 - share) * length),
                      std::pair(tube == 0 ? 0 : skeleton.stations[tube].parent, share * length)};
  };
  for (const auto &[a, to_a] : ends(s, shares[0]))
    for (const auto &[b, to_b] : ends(t, shares[1]))
      if (to_a + to_b + separation(skeleton, a, b, fork_reach) < fork_reach)
        return true;
  return false;
}

/// Moves the ends of two tubes apart if they are too near, the thinner one further. The soma and
/// its outlets stay. Returns whether anything moved.
bool repel(Skeleton &skeleton, Index s, Index t) {
  auto &stations = skeleton.stations;
  const auto start = [&](Index tube) { return tube == 0 ? 0 : stations[tube].parent; };
  const auto shares =
      nearest_shares(stations[start(s)].at, stations[s].at, stations[start(t)].at, stations[t].at);
  const Station a = along(skeleton, s, shares[0]), b = along(skeleton, t, shares[1]);
  const auto [thin, thick] = std::minmax(a.radius, b.radius);
  // A branch's ring may bulge by a fifth, and the soma's points hardly at all.
  const double bulge = skeleton.is_soma(s) ? 1.02 : 1.2;
  const double wanted = bulge * thick + (2 * berth - bulge) * thin, gap = norm(a.at - b.at);
  if (gap > wanted - 0.3 * thin || share_a_fork(skeleton, s, t, shares))
    return false;

  const Point axis = stations[t].at - stations[start(t)].at;
  Point away = gap > 1e-3 * wanted ? a.at - b.at : cross(a.at - stations[start(s)].at, axis);
  away = norm(away) > 0 ? unit(away) : perpendicular(axis);
  bool has_moved = false;
  const auto shift = [&](Index tube, double distance) {
    for (const Index end : {tube, start(tube)})
      if (!skeleton.is_soma(start(end))) {
        stations[end].at = stations[end].at + distance * away;
        has_moved = true;
      }
  };
  const double share_of_a = b.radius / (a.radius + b.radius);
  shift(s, (wanted - gap) * share_of_a);
  shift(t, (gap - wanted) * (1 - share_of_a));
  return has_moved;
}

} // namespace

Measures measure(const Skeleton &skeleton) {
  const auto &stations = skeleton.stations;
  const double ball = skeleton.has_soma ? stations[0].radius : 0;
  Measures sum{
      .area = 4 * pi * ball * ball, .volume = 4 * pi / 3 * ball * ball * ball, .pieces = 1};
  for (Index s = 1; s < stations.size(); ++s) {
    const double a = skeleton.start_radius(s), b = stations[s].radius;
    const double length = stations[s].distance - stations[stations[s].parent].distance;
    sum.area += pi * (a + b) * std::hypot(length, a - b);
    sum.volume += pi / 3 * (a * a + a * b + b * b) * length;
  }
  return sum;
}

Tubes::Tubes(const Skeleton &skeleton) : skeleton_(skeleton), tree_(tube_boxes(skeleton, 1)) {}

Station Tubes::foot(Index s, const Point &p) const {
  const auto &stations = skeleton_.stations;
  return along(skeleton_, s,
               s == 0 ? 1 : nearest_share(p, stations[stations[s].parent].at, stations[s].at));
}

double Tubes::clearance(Index s, const Point &p) const {
  const Station place = foot(s, p);
  return norm(p - place.at) - place.radius;
}

BoxTree::Nearest Tubes::nearest(const Point &p) const {
  return tree_.nearest(p, [&](Index s) { return clearance(s, p); });
}

BoundingBox Tubes::box(const Skeleton &skeleton, Index s, double swelling) {
  const Station first = along(skeleton, s, 0), &last = skeleton.stations[s];
  return joined(box_around(first.at, swelling * first.radius),
                box_around(last.at, swelling * last.radius));
}

double separation(const Skeleton &skeleton, Index a, Index b, double limit) {
  double path = 0;
  while (a != b && path <= limit) {
    Index &later = a > b ? a : b;
    path += slenderness(skeleton, later);
    later = skeleton.stations[later].parent;
  }
  return path <= limit ? path : infinity;
}

Skeleton subdivided(const Skeleton &skeleton, const std::vector<Index> &parts) {
  Skeleton result{skeleton.file, {skeleton.stations[0]}, skeleton.has_soma};
  std::vector<Index> position(skeleton.stations.size());
  for (Index s = 1; s < skeleton.stations.size(); ++s) {
    position[s] = position[skeleton.stations[s].parent];
    const double first = skeleton.start_radius(s), last = skeleton.stations[s].radius;
    double before = first;
    for (Index part = 1; part <= parts[s]; ++part) {
      Station &made = result.stations.emplace_back(along(skeleton, s, 1.0 * part / parts[s]));
      made.parent = position[s];
      made.is_cylinder &= part == 1;
      made.area *= (before + made.radius) / (first + last) / parts[s];
      made.resistance *= first * last / (before * made.radius) / parts[s];
      made.own_area *= part == parts[s] ? 1 : 0;
      before = made.radius;
      position[s] = static_cast<Index>(result.stations.size() - 1);
    }
  }
  return result;
}

Skeleton resampled(const Skeleton &skeleton, double longest) {
  return shortened(thinned(skeleton), longest);
}

Skeleton shortened(const Skeleton &skeleton, double longest) {
  constexpr double bytes_per_station = 50e3; // Its share of the finished mesh, at Gmsh's peak.
  std::vector<Index> parts(skeleton.stations.size(), 1);
  double total = 0;
  for (Index s = 1; s < skeleton.stations.size(); ++s)
    if (!skeleton.is_soma(skeleton.stations[s].parent)) {
      const double count = std::max(1.0, std::ceil(slenderness(skeleton, s) / longest));
      parts[s] = static_cast<Index>(std::min(count, 1e9));
      total += count;
    }
  require_memory(total * bytes_per_station,
                 fmt::format("A mesh of branches so long and thin, with {:.3g} rings (raise "
                             "Minimum radius or Element length, or check the Length unit),",
                             total),
                 {skeleton.file});
  return subdivided(skeleton, parts);
}

void separate_branches(Skeleton &skeleton, Log &log) {
  constexpr int most_sweeps = 30;
  const std::vector<Station> before = skeleton.stations;
  const auto is_inside_soma = [&](Index s) { return skeleton.is_soma(before[s].parent); };
  bool has_moved = true;
  for (int sweep = 0; sweep < most_sweeps && has_moved; ++sweep) {
    report_status("moving branches apart");
    has_moved = false;
    const std::vector<BoundingBox> boxes = tube_boxes(skeleton, berth);
    const BoxTree tree(boxes);
    for (Index s = 0; s < before.size(); ++s)
      tree.overlapping(boxes[s], [&](Index t) {
        if (t > s && !is_inside_soma(s) && !is_inside_soma(t))
          has_moved |= repel(skeleton, s, t);
      });
  }

  std::size_t moved = 0;
  std::pair<double, Index> furthest{0, 0};
  for (Index s = 0; s < before.size(); ++s) {
    const double shift = norm(skeleton.stations[s].at - before[s].at);
    moved += shift > 0;
    furthest = std::max(furthest, {shift, s});
  }
  if (moved > 0)
    log.info(fmt::format("Moved {} points of branches that touch or cross, so that no current "
                         "passes between them; the furthest by {:.2g} um, at {}",
                         moved, furthest.first, skeleton.place(furthest.second).text()));
}

std::optional<std::array<Station, 2>> find_contact(const Skeleton &one, const Skeleton &other) {
  // A ring's corners lie outside its circle, most of all at a bend. A soma's hardly do.
  constexpr double ring_bulge = 1.4, soma_bulge = 1.03;
  const BoxTree tree(tube_boxes(other, ring_bulge));
  std::optional<std::array<Station, 2>> contact;
  double deepest = 0;
  for (Index s = 0; s < one.stations.size(); ++s)
    tree.overlapping(Tubes::box(one, s, ring_bulge), [&](Index t) {
      const auto shares = nearest_shares(along(one, s, 0).at, one.stations[s].at,
                                         along(other, t, 0).at, other.stations[t].at);
      const Station a = along(one, s, shares[0]), b = along(other, t, shares[1]);
      const double depth = (one.is_soma(s) ? soma_bulge : ring_bulge) * a.radius +
                           (other.is_soma(t) ? soma_bulge : ring_bulge) * b.radius -
                           norm(a.at - b.at);
      if (depth > deepest) {
        deepest = depth;
        contact = {a, b};
      }
    });
  return contact;
}

} // namespace emi::builders
