// No polygon has both the section and the perimeter of a circle, and no row of rings has the length
// of a zigzag. So the rings' radii are chosen for the file's axial resistance, and a factor at each
// node then gives the membrane the file's area.
#include "skeleton.h"

#include <fmt/core.h>

#include <numbers>
#include <numeric>

namespace emi::builders {
namespace {

/// A tetrahedron of unit conductivity.
struct Conductor {
  Conductor(const TaggedMesh &mesh, std::size_t e) : volume(std::abs(element_volume(mesh, e))) {
    std::ranges::copy(mesh.element(e), nodes.begin());
    for (std::size_t k = 0; k < 4; ++k) {
      const auto corner = [&](std::size_t step) { return mesh.nodes[nodes[(k + step) % 4]]; };
      const Point normal = area_vector({corner(1), corner(2), corner(3)});
      gradients[k] = 1 / dot(normal, corner(0) - corner(1)) * normal;
    }
  }

  Point gradient(const std::vector<double> &u) const {
    Point sum{};
    for (std::size_t k = 0; k < 4; ++k)
      sum = sum + u[nodes[k]] * gradients[k];
    return sum;
  }

  std::array<Index, 4> nodes{};
  std::array<Point, 4> gradients{};
  double volume;
};

/// Some steps of conjugate gradients, scaled by the diagonal, towards the potential that the
/// currents `source` cause. They remove the errors across a branch, and hardly those along it.
void relax(const std::vector<Conductor> &conductors, const std::vector<double> &source,
           const std::vector<bool> &is_free, std::vector<double> &u) {
  constexpr int steps = 40;
  const auto currents = [&](const std::vector<double> &potential) {
    std::vector<double> out(u.size());
    for (const Conductor &c : conductors) {
      const Point flux = c.volume * c.gradient(potential);
      for (std::size_t k = 0; k < 4; ++k)
        out[c.nodes[k]] += dot(flux, c.gradients[k]);
    }
    return out;
  };
  std::vector<double> diagonal(u.size()), residual = currents(u), scaled(u.size()),
                                          direction(scaled);
  for (const Conductor &c : conductors)
    for (std::size_t k = 0; k < 4; ++k)
      diagonal[c.nodes[k]] += c.volume * dot(c.gradients[k], c.gradients[k]);
  std::ranges::transform(source, residual, residual.begin(), std::minus());
  double before = infinity;
  for (int step = 0; step < steps; ++step) {
    for (std::size_t n = 0; n < u.size(); ++n)
      scaled[n] = is_free[n] ? residual[n] / diagonal[n] : 0;
    const double size = std::inner_product(scaled.begin(), scaled.end(), residual.begin(), 0.0);
    for (std::size_t n = 0; n < u.size(); ++n)
      direction[n] = scaled[n] + size / before * direction[n];
    const std::vector<double> image = currents(direction);
    const double energy = std::inner_product(image.begin(), image.end(), direction.begin(), 0.0);
    if (!(size > 0 && energy > 0))
      return;
    for (std::size_t n = 0; n < u.size(); ++n) {
      u[n] += size / energy * direction[n];
      residual[n] -= size / energy * image[n];
    }
    before = size;
  }
}

} // namespace

void match_resistance(Skeleton &skeleton) {
  constexpr int sweeps = 3;
  constexpr double largest_change = 1.25;
  auto &stations = skeleton.stations;
  const std::vector<Station> before = stations;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    std::vector<double> meshed(stations.size()), wanted(stations.size());
    for (Index s = 1; s < stations.size(); ++s) {
      const Station &own = stations[s];
      if (skeleton.is_soma(own.parent))
        continue;
      // A potential that is linear between two rings meets their mean section.
      const double a = skeleton.start_radius(s), b = own.radius;
      const double section = std::numbers::pi / 3 * (a * a + a * b + b * b);
      for (const Index end : {s, own.is_cylinder ? s : own.parent}) {
        meshed[end] += norm(own.at - stations[own.parent].at) / section;
        wanted[end] += own.resistance;
      }
    }
    for (Index s = 0; s < stations.size(); ++s)
      if (wanted[s] > 0)
        stations[s].radius =
            std::clamp(stations[s].radius * std::sqrt(meshed[s] / wanted[s]),
                       before[s].radius / largest_change, before[s].radius * largest_change);
  }
}

// A unit current is sent along every branch at once. Twice the drop in potential, less the power
// that is spent, is then the resistance, with an error of second order in that of the potential
// (Dirichlet's principle). So the cable's own potential, a little relaxed, is good enough.
Correction correct_resistance(const TaggedMesh &mesh, std::span<const Index> station,
                              Skeleton skeleton) {
  constexpr double largest_change = 1.3;
  auto &stations = skeleton.stations;
  const auto count = static_cast<Index>(stations.size());
  std::vector<int> children(count);
  for (Index s = 1; s < count; ++s)
    ++children[stations[s].parent];
  std::vector<Index> branch(count); // Known by its first station.
  std::vector<double> cable(count), wanted(count), meshed(count);
  for (Index s = 1; s < count; ++s) {
    const Index parent = stations[s].parent;
    branch[s] = parent == 0 || children[parent] > 1 ? s : branch[parent];
    cable[s] = cable[parent] + stations[s].resistance;
    wanted[branch[s]] += stations[s].resistance;
  }

  std::vector<Conductor> conductors;
  std::vector<bool> is_free(station.size());
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    if (mesh.domain[e] != bath_domain && element_volume(mesh, e) != 0)
      for (const Index node : conductors.emplace_back(mesh, e).nodes)
        is_free[node] = station[node] != 0;
  std::vector<double> nodes(count), u(station.size()), source(u), mean(count);
  for (std::size_t n = 0; n < u.size(); ++n)
    nodes[station[n]] += is_free[n] ? 1 : 0;
  for (std::size_t n = 0; n < u.size(); ++n) {
    u[n] = cable[station[n]];
    source[n] = is_free[n] ? (1 - children[station[n]]) / nodes[station[n]] : 0;
  }
  relax(conductors, source, is_free, u);

  for (std::size_t n = 0; n < u.size(); ++n)
    mean[station[n]] += is_free[n] ? u[n] / nodes[station[n]] : 0;
  for (Index s = 1; s < count; ++s)
    meshed[branch[s]] += 2 * (mean[s] - mean[stations[s].parent]);
  for (const Conductor &c : conductors) {
    const Index last = station[std::ranges::max(c.nodes, {}, [&](Index n) { return station[n]; })];
    meshed[branch[last]] -= c.volume * dot(c.gradient(u), c.gradient(u));
  }
  for (Index s = 1; s < count; ++s)
    if (const Index b = branch[s]; wanted[b] > 0)
      stations[s].radius *=
          std::sqrt(std::clamp(meshed[b] / wanted[b], 1 / largest_change, largest_change));
  std::vector<double> errors(count);
  for (Index s = 1; s < count; ++s)
    errors[s] = std::abs(meshed[s] - wanted[s]);
  const double whole = std::reduce(wanted.begin(), wanted.end());
  return {std::move(skeleton), whole > 0 ? std::reduce(errors.begin(), errors.end()) / whole : 0,
          static_cast<Index>(std::ranges::max_element(errors) - errors.begin())};
}

std::vector<double> area_factors(const Wrapped &cell, Log &log) {
  const Skeleton &skeleton = cell.skeleton;
  const auto &stations = skeleton.stations;
  const auto count = static_cast<Index>(stations.size());
  const auto is_like_parent = [&](Index s) {
    return s != 0 && !skeleton.is_soma(stations[s].parent) &&
           stations[stations[s].parent].type == stations[s].type;
  };

  // Each corner has a third of its triangle, and each end of a frustum the like share of that.
  std::vector<double> meshed(count), wanted(count);
  for (const Triangle &triangle : cell.skin.triangles)
    for (const Index node : triangle)
      meshed[cell.station_at.at(cell.skin.nodes[node])] +=
          norm(area_vector(cell.skin.corners(triangle))) / 3;
  for (Index s = 0; s < count; ++s) {
    double share = 1;
    if (is_like_parent(s)) {
      const double a = skeleton.start_radius(s), b = stations[s].radius;
      share = (a + 2 * b) / (3 * (a + b));
      wanted[stations[s].parent] += (1 - share) * stations[s].area;
    }
    wanted[s] += share * stations[s].area + stations[s].own_area;
  }

  // A station that is far off, as one that is buried in a fork, shares a factor with its parent.
  constexpr double usual = 1.25;
  std::vector<Index> group(count);
  std::iota(group.begin(), group.end(), Index{0});
  const auto merge = [&](Index from, Index into) {
    group[from] = into;
    meshed[into] += meshed[from];
    wanted[into] += wanted[from];
  };
  for (Index s = count - 1; s > 0; --s)
    if (is_like_parent(s) && !(wanted[s] < usual * meshed[s] && meshed[s] < usual * wanted[s]))
      merge(s, stations[s].parent);
  for (Index s = 1; s < count; ++s) {
    const Index above = group[stations[s].parent];
    if (group[s] != s)
      group[s] = above;
    else if (is_like_parent(s) && meshed[above] == 0)
      merge(s, above);
  }

  std::vector<double> factors(count, 1);
  std::vector<Index> hidden;
  for (Index s = 0; s < count; ++s)
    if (const Index g = group[s]; meshed[g] > 0 && wanted[g] > 0)
      factors[s] = wanted[g] / meshed[g];
    else if (g == s && wanted[s] > 0)
      hidden.push_back(s);
  if (!hidden.empty())
    log.warn(
        fmt::format("{}: this piece of type {} lies inside the rest of the cell, and so has no "
                    "membrane. Move it out, or use more Sides. Pieces like it: {}.",
                    skeleton.place(hidden[0]).text(), stations[hidden[0]].type, hidden.size()));
  return factors;
}

} // namespace emi::builders
