// Chooses where a branch gets its rings. A tracing zigzags on a scale that rings cannot follow, but
// its boutons and nodes of Ranvier may be as short. So the path bends only at points that are some
// radii apart, and the rings for changes of type and radius stand on the straight lines between.
#include "mesh/mending.h"
#include "skeleton.h"

#include <emi/base/text.h>

#include <fmt/core.h>

#include <cassert>
#include <numbers>
#include <utility>

namespace emi::builders {
namespace {

constexpr double pi = std::numbers::pi;

// In radii: the least distance between bends, and between rings. The two at a border may be nearer.
constexpr double bend_spacing = 2, ring_spacing = 0.25, border_spacing = 0.02;
/// A radius gets a ring if it is this many times what it would be without, or the reverse.
constexpr double notable_ratio = 1.1;
/// Between rings whose radii differ by more, linear elements would conduct over 4% too well.
constexpr double steepest_ratio = 1.4;
/// A radius that is left wrong by more draws a warning.
constexpr double alarming_ratio = 2;

double ratio(double a, double b) {
  return std::max(a / b, b / a);
}

/// What has got no ring, by its lines in the file.
struct Losses {
  std::vector<std::size_t> types, radii;
};

/// The file's points from a fork or the root to the next fork or tip. Places on it go by their
/// `distance`, and its first point is the start, with the radius that the branch has there.
class Branch {
public:
  Branch(std::vector<Station> points, Losses &losses)
      : points_(std::move(points)), losses_(losses) {
    assert(points_.size() >= 2);
  }

  double start() const { return points_.front().distance; }
  double end() const { return points_.back().distance; }
  const Station &last() const { return points_.back(); }

  Station at(double t) const {
    if (t >= end())
      return last();
    const auto next = after(t);
    const Station &before = *std::prev(next);
    const double share = (t - before.distance) / (next->distance - before.distance);
    Station place = *next;
    place.at = between(before.at, next->at, share);
    place.radius = std::lerp(before.radius, next->radius, share);
    place.distance = t;
    place.is_cylinder = false;
    return place;
  }

  /// The rings after one that stands at `from`, the end included. `clear` is the length at the
  /// start that lies in a fork.
  std::vector<Station> rings(double from, double clear, bool ends_in_fork) {
    rings_ = {{from, at(from)}, {end(), last()}};
    free_ = {from + clear, end() - (ends_in_fork ? last().radius : 0)};
    const std::vector<Border> borders = find_borders(from);
    add_bends(from, borders);
    if (clear > 0 && (points_[1].is_cylinder || points_[1].type != points_[0].type))
      add_ring(free_[0] + 0.5 * points_[1].radius, ring_spacing);
    for (const Border &border : borders)
      for (const double t : {border.at - border.inset, border.at + border.inset})
        add_ring(t, border_spacing);
    follow_radius();
    std::vector<Station> rings;
    for (const auto &entry : rings_)
      rings.push_back(entry.second);
    rings.erase(rings.begin());
    return rings;
  }

  /// Gives the file's membrane and resistance between `from` and `ring` to that ring, but membrane
  /// of the parent's type alone to the parent.
  void deposit(double from, Station &parent, Station &ring) const {
    const double to = std::min(ring.distance, end());
    for (auto next = from <= start() ? points_.begin() + 1 : after(from);
         next != points_.end() && std::prev(next)->distance <= to; ++next) {
      const Station &before = *std::prev(next);
      const double span = next->distance - before.distance;
      const double low = std::max(from, before.distance), high = std::min(to, next->distance);
      const double a = span > 0
                           ? std::lerp(before.radius, next->radius, (low - before.distance) / span)
                           : before.radius;
      const double b = span > 0
                           ? std::lerp(before.radius, next->radius, (high - before.distance) / span)
                           : next->radius;
      const double area = pi * (a + b) * std::hypot(high - low, a - b);
      ring.resistance += (high - low) / (pi * a * b);
      (next->type != ring.type && next->type == parent.type ? parent.own_area : ring.area) += area;
      if (next->type != ring.type && next->type != parent.type && high > low)
        losses_.types.push_back(next->line);
    }
  }

private:
  /// A change of type, or a step in the radius. It gets a ring on either side, equally far off.
  struct Border {
    double at, inset, radius;
    bool is_of_types;
  };
  using Rings = std::map<double, Station>;

  /// The first point beyond t.
  std::vector<Station>::const_iterator after(double t) const {
    return std::ranges::upper_bound(points_.begin() + 1, points_.end(), t, {}, &Station::distance);
  }

  std::vector<Border> find_borders(double from) const {
    std::vector<Border> borders;
    int type = at(from).type;
    for (auto next = after(from); next != points_.end(); ++next) {
      const Station &before = *std::prev(next);
      const auto [thin, thick] = std::minmax(before.radius, next->radius);
      const double length = next->distance - before.distance;
      const auto add = [&, thin = thin, thick = thick](double t, bool is_of_types) {
        if (t > from && t < end() && (borders.empty() || t > borders.back().at))
          borders.push_back({t, ring_spacing * thin, thick, is_of_types});
      };
      if (length > 0 && std::exchange(type, next->type) != next->type)
        add(before.distance, true);
      else if (length < ring_spacing * thin && thick > steepest_ratio * thin)
        add(before.distance + length / 2, false);
    }
    // Finer elements put a type's border at one of its two rings, so a short piece needs them
    // close.
    for (std::size_t b = 0; b < borders.size(); ++b) {
      if (!borders[b].is_of_types)
        continue;
      Border &own = borders[b];
      const double shortest =
          std::min(own.at - (b == 0 ? from : borders[b - 1].at),
                   (b + 1 == borders.size() ? end() : borders[b + 1].at) - own.at);
      own.inset = std::min(own.inset, std::max(shortest / 50, 0.55 * border_spacing * own.radius));
    }
    return borders;
  }

  /// At the file's points; but a radius to either side of a border, whose rings must be parallel.
  void add_bends(double from, const std::vector<Border> &borders) {
    std::vector<double> places;
    for (auto next = after(from); next != points_.end(); ++next)
      places.push_back(next->distance);
    for (const Border &border : borders)
      for (const double side : {-1, 1})
        places.push_back(border.at + side * (border.inset + 1.01 * border.radius));
    std::ranges::sort(places);

    Station bend = at(from);
    for (const double t : places) {
      if (t <= bend.distance || t >= end())
        continue;
      const Station place = at(t);
      const auto next = std::ranges::lower_bound(borders, t, {}, &Border::at);
      const auto is_near = [&](const Border &border) {
        const bool is_overdue = t - bend.distance > 4 * bend_spacing * place.radius;
        return std::abs(t - border.at) < border.inset + (is_overdue ? 0.1 : 1) * border.radius;
      };
      if (norm(place.at - bend.at) < bend_spacing * place.radius ||
          (norm(place.at - last().at) < place.radius && end() - t < bend_spacing * place.radius) ||
          (next != borders.end() && is_near(*next)) ||
          (next != borders.begin() && is_near(*std::prev(next))))
        continue;
      rings_[t] = bend = place;
    }
  }

  /// How far along the path a ring's mitre reaches.
  double reach(Rings::const_iterator ring) const {
    if (ring == rings_.begin() || std::next(ring) == rings_.end())
      return 0;
    const Point in = unit(ring->second.at - std::prev(ring)->second.at);
    const Point out = unit(std::next(ring)->second.at - ring->second.at);
    return ring->second.radius * norm(out - in) / std::max(norm(out + in), 1.0);
  }

  /// The ring that could stand at t, on the line between its neighbours and `spacing` radii clear.
  std::optional<Station> possible_ring(double t, double spacing) const {
    if (t <= rings_.begin()->first || t >= end())
      return std::nullopt;
    const auto next = rings_.upper_bound(t), before = std::prev(next);
    Station ring = at(t);
    ring.at = between(before->second.at, next->second.at,
                      (t - before->first) / (next->first - before->first));
    for (const auto &other : {before, next})
      if (norm(ring.at - other->second.at) <
          reach(other) + spacing * std::min(ring.radius, other->second.radius))
        return std::nullopt;
    return ring;
  }

  void add_ring(double t, double spacing) {
    if (const std::optional<Station> ring = possible_ring(t, spacing))
      rings_[t] = *ring;
  }

  bool is_free(double t) const { return t >= free_[0] && t <= free_[1]; }

  /// As Douglas and Peucker simplify a line: the point that is furthest off gets a ring, until none
  /// is far off. Steep cones are then cut.
  void follow_radius() {
    for (auto ring = rings_.begin(); std::next(ring) != rings_.end();) {
      const Station &a = ring->second, &b = std::next(ring)->second;
      const double length = b.distance - a.distance;
      std::optional<Station> best;
      double best_ratio = notable_ratio;
      std::pair<double, std::size_t> worst{alarming_ratio, 0};
      for (auto point = after(a.distance); point != points_.end() && point->distance < b.distance;
           ++point) {
        const double t = point->distance;
        const double off =
            ratio(point->radius, std::lerp(a.radius, b.radius, (t - a.distance) / length));
        if (off <= best_ratio || !is_free(t))
          continue;
        if (length > 2 * ring_spacing * std::max(a.radius, b.radius) ||
            point->radius > std::max(a.radius, b.radius) ||
            point->radius < std::min(a.radius, b.radius))
          worst = std::max(worst, {off, point->line});
        if (std::optional<Station> possible = possible_ring(t, ring_spacing)) {
          best = possible;
          best_ratio = off;
        }
      }
      if (!best && ratio(a.radius, b.radius) > steepest_ratio) {
        const double t = a.distance + length / (1 + std::sqrt(b.radius / a.radius));
        if (is_free(t))
          best = possible_ring(t, ring_spacing);
      }
      if (best && rings_.emplace(best->distance, *best).second)
        continue;
      if (worst.second != 0)
        losses_.radii.push_back(worst.second);
      ++ring;
    }
  }

  std::vector<Station> points_;
  Losses &losses_;
  Rings rings_;
  std::array<double, 2> free_{}; ///< The part outside the forks.
};

void warn(const std::string &file, std::vector<std::size_t> lines, const std::string &text,
          Log &log) {
  std::ranges::sort(lines);
  lines.erase(std::ranges::unique(lines).begin(), lines.end());
  if (!lines.empty())
    log.warn(fmt::format("{}: {} This holds for {}.", Place{file, lines[0]}.text(), text,
                         counted(lines.size(), "line", "lines")));
}

} // namespace

Skeleton with_rings(const Skeleton &skeleton, Log &log) {
  const auto &points = skeleton.stations;
  std::vector<std::vector<Index>> children(points.size());
  for (Index s = 1; s < points.size(); ++s)
    children[points[s].parent].push_back(s);

  Skeleton result{skeleton.file, {points[0]}, skeleton.has_soma};
  auto &stations = result.stations;
  if (skeleton.has_soma)
    stations[0].own_area = 4 * pi * points[0].radius * points[0].radius;
  else // A type is that of the segment before the point, and the root has none.
    stations[0].type = points[children[0].at(0)].type;

  Losses losses;
  std::vector<Index> position(points.size()); // Of the station that stands for a fork.
  for (Index s = 1; s < points.size(); ++s) {
    const Index fork = points[s].parent;
    if (fork != 0 && children[fork].size() == 1)
      continue;
    std::vector<Station> path{points[fork], points[s]};
    path[0].radius = skeleton.start_radius(s);
    if (skeleton.is_soma(fork))
      path[0].at = path[0].at + points[0].radius * unit(path[1].at - path[0].at);
    Index last = s;
    while (children[last].size() == 1)
      path.push_back(points[last = children[last][0]]);
    const Point outwards = unit(path[1].at - points[0].at);
    Branch branch(std::move(path), losses);

    Index parent = position[fork];
    double from = branch.start();
    const auto add = [&](Station ring) {
      branch.deposit(from, stations[parent], ring);
      ring.is_cylinder = points[s].is_cylinder && parent == position[fork];
      ring.parent = std::exchange(parent, static_cast<Index>(stations.size()));
      from = ring.distance;
      stations.push_back(ring);
    };
    if (skeleton.is_soma(fork)) {
      const double height = 0.3 * points[s].radius;
      Station outlet = branch.at(height);
      outlet.at = points[0].at + (points[0].radius + height) * outwards;
      add(outlet);
    }
    const Station &end = branch.last();
    const double least = (end.type == stations[parent].type ? 0.7 : ring_spacing) * end.radius;
    if (from < branch.end()) {
      const bool leaves_fork = !skeleton.is_soma(fork) && children[fork].size() > 1;
      const std::vector<Station> rings =
          branch.rings(from, leaves_fork ? points[fork].radius : 0, !children[last].empty());
      if (norm(end.at - stations[parent].at) >= least || rings.size() > 1) {
        std::ranges::for_each(rings, add);
      } else { // It ends within its start.
        Station stub = end;
        stub.type = stations[parent].type;
        branch.deposit(from, stations[parent], stub);
        stations[parent].own_area += stub.area;
      }
    }
    position[last] = parent;
  }
  warn(skeleton.file, losses.types,
       "this segment is too short for its radius to get a ring of the mesh, and takes the type of "
       "its neighbour. Lengthen it, or check the Minimum radius.",
       log);
  warn(skeleton.file, losses.radii,
       "the radius here changes too abruptly for the mesh to follow. The area and the axial "
       "resistance are still counted. If it is a slip in the tracing, correct it or set a Minimum "
       "radius.",
       log);
  return result;
}

} // namespace emi::builders
