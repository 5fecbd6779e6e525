// From the points of a traced cell, in any format, to its skeleton.
#include "skeleton.h"

#include <fmt/core.h>

#include <numbers>

namespace emi::builders {
namespace {

/// The first soma point if there is one, or else the first root.
Index choose_root(const std::vector<Station> &samples) {
  auto root = std::ranges::find(samples, soma_type, &Station::type);
  if (root == samples.end())
    root = std::ranges::find(samples, no_index, &Station::parent);
  return static_cast<Index>(root - samples.begin());
}

/// The tree that holds the root, with the parents turned towards it.
std::vector<Station> rooted_tree(const std::vector<Station> &samples, const std::string &file,
                                 bool drops_fragments, Log &log) {
  std::vector<std::vector<Index>> adjacent(samples.size());
  for (Index s = 0; s < samples.size(); ++s)
    if (samples[s].parent != no_index) {
      adjacent[s].push_back(samples[s].parent);
      adjacent[samples[s].parent].push_back(s);
    }
  std::vector<Station> tree;
  std::vector<bool> is_reached(samples.size());
  std::vector<std::pair<Index, Index>> pending{{choose_root(samples), no_index}};
  while (!pending.empty()) {
    const auto [s, parent] = pending.back();
    pending.pop_back();
    is_reached[s] = true;
    for (const Index next : adjacent[s])
      if (!is_reached[next])
        pending.emplace_back(next, static_cast<Index>(tree.size()));
    tree.push_back(samples[s]);
    tree.back().parent = parent;
  }
  if (const std::size_t loose = samples.size() - tree.size(); loose > 0) {
    const Place first{
        file,
        samples[std::find(is_reached.begin(), is_reached.end(), false) - is_reached.begin()].line};
    if (!drops_fragments)
      throw InputError(first, fmt::format("{} points, from this one on, are not joined to the cell "
                                          "that starts on line {}. Give their root a parent, or "
                                          "set Drop fragments = true.",
                                          loose, tree[0].line));
    log.warn(
        fmt::format("{}: left out {} points that are not joined to the cell", first.text(), loose));
  }
  return tree;
}

/// A soma of several points is an outline, if it curls, or else a row of frusta. NeuroMorpho's
/// three points are two cylinders, whose area is that of the ball with their radius.
Station soma_ball(const std::vector<Station> &tree, const std::vector<Index> &soma, Log &log) {
  Station ball = tree[0];
  if (soma.size() == 1)
    return ball;
  double path = 0, area = 0, reach = 0, mean_reach = 0;
  ball.at = {};
  for (const Index s : soma)
    ball.at = ball.at + 1.0 / soma.size() * tree[s].at;
  for (const Index s : soma) {
    const Station &own = tree[s], &parent = tree[s == 0 ? 0 : own.parent];
    const double length = norm(own.at - parent.at);
    path += length;
    area += std::numbers::pi * (own.radius + parent.radius) *
            std::hypot(length, own.radius - parent.radius);
    reach = std::max(reach, norm(own.at - ball.at));
    mean_reach += norm(own.at - ball.at) / soma.size();
  }
  const bool is_outline = path > 3.2 * reach && mean_reach > ball.radius;
  if (path > 0)
    ball.radius = is_outline ? mean_reach : std::sqrt(area / (4 * std::numbers::pi));
  log.info(fmt::format("The soma's {} points became a ball of radius {:.4g} um, {}", soma.size(),
                       ball.radius,
                       is_outline ? "the mean of their outline" : "with the area of their frusta"));
  return ball;
}

/// Replaces the soma's points, and the first points of branches that lie inside it, by one ball.
std::vector<Station> with_ball(const std::vector<Station> &tree, Log &log) {
  std::vector<Index> soma{0}, position(tree.size(), no_index);
  position[0] = 0;
  for (Index s = 1; s < tree.size(); ++s)
    if (tree[s].type == soma_type && position[tree[s].parent] == 0) {
      position[s] = 0;
      soma.push_back(s);
    }
  std::vector<Station> stations{soma_ball(tree, soma, log)};
  for (Index s = 1; s < tree.size(); ++s) {
    const Index parent = position[tree[s].parent];
    if (position[s] == 0 ||
        (parent == 0 && norm(tree[s].at - stations[0].at) <= stations[0].radius)) {
      position[s] = 0;
      continue;
    }
    position[s] = static_cast<Index>(stations.size());
    stations.push_back(tree[s]);
    stations.back().parent = parent;
  }
  return stations;
}

void check_radii(Skeleton &skeleton, double minimum, Log &log) {
  std::size_t raised = 0;
  for (Station &station : skeleton.stations) {
    if (std::max(station.radius, minimum) < 1e-3)
      throw InputError({skeleton.file, station.line},
                       fmt::format("the radius is {:g} um, but must be at least 0.001. Correct it "
                                   "or the Length unit; Minimum radius replaces missing radii.",
                                   station.radius));
    raised += station.radius < minimum;
    station.radius = std::max(station.radius, minimum);
  }
  if (raised > 0)
    log.info(fmt::format("Raised {} radii to the minimum, {:g} um", raised, minimum));
}

} // namespace

Skeleton to_skeleton(const std::vector<Station> &points, const std::string &file,
                     const TracingOptions &options, Log &log) {
  Skeleton skeleton{.file = file};
  auto &stations = skeleton.stations;
  stations = rooted_tree(points, skeleton.file, options.drops_fragments, log);
  skeleton.has_soma = stations[0].type == soma_type;
  if (skeleton.has_soma)
    stations = with_ball(stations, log);
  check_radii(skeleton, options.minimum_radius, log);
  for (Index s = 1; s < stations.size(); ++s) {
    const Station &parent = stations[stations[s].parent];
    stations[s].distance = parent.distance + norm(stations[s].at - parent.at) -
                           (skeleton.is_soma(stations[s].parent) ? parent.radius : 0);
  }
  if (!skeleton.has_soma && std::ranges::max(stations, {}, &Station::distance).distance == 0)
    throw InputError(skeleton.place(0), "this cell has neither a soma nor any length. Give the "
                                        "point the type 1, or add the others.");
  return skeleton;
}

} // namespace emi::builders
