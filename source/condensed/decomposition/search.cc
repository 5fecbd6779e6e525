#include "search.h"

#include <emi/geometry/reference_element.h>

#include <numeric>

namespace emi::condensed {
namespace {

/// A point is in an element if it misses it by less than both of these, as in the fine methods. The
/// first is a share of the sample's size, and the second of the element's.
constexpr double typing_error = 1e-5, largest_miss = 0.05;

struct Candidate {
  Trace trace;
  double distance = INFINITY;
};

Candidate search_mesh(const TaggedMesh &mesh, const Point &point, double tolerance) {
  const LocalNodes local(mesh.type, 1);
  std::vector<Point> corners(corner_count(mesh.type));
  Candidate best;
  for (std::size_t e = 0; e < mesh.element_count() && best.distance > 0; ++e) {
    std::ranges::transform(mesh.element(e), corners.begin(),
                           [&](Index node) { return mesh.nodes[node]; });
    const BoundingBox box = bounding_box(corners);
    const double allowed = std::min(tolerance, largest_miss * diameter(box));
    if (!overlap(box, box_around(point, allowed)))
      continue;
    const Projection near = project(local, corners, point);
    if (near.distance > allowed || near.distance >= best.distance)
      continue;
    best = {
        {.index = {mesh.element(e).begin(), mesh.element(e).end()}, .start = {0, corners.size()}},
        near.distance < 1e-8 * allowed ? 0 : near.distance};
    for (std::size_t corner = 0; corner < corners.size(); ++corner)
      best.trace.weight.push_back(linear_shape(mesh.type, corner, near.at).value);
  }
  return best;
}

} // namespace

double distance_to_box(const BoundingBox &box, const Point &point) {
  Point nearest{};
  for (int a = 0; a < 3; ++a)
    nearest[a] = std::clamp(point[a], box.low[a], box.high[a]);
  return norm(point - nearest);
}

std::vector<Index> first_subdomains(const Decomposition &tissue) {
  const Repetition::Place &sampled = tissue.repetition.sampled;
  std::vector<Index> first(sampled[0] * sampled[1] * sampled[2] + 1);
  for (const Subdomain &subdomain : tissue.subdomains)
    ++first[subdomain.block + 1];
  std::partial_sum(first.begin(), first.end(), first.begin());
  return first;
}

std::optional<Found> locate(const Decomposition &tissue, Region region, const Point &point,
                            const std::function<bool(const Instance &)> &is_searched) {
  const Repetition &repetition = tissue.repetition;
  const std::vector<Index> first = first_subdomains(tissue);
  const double tolerance =
      typing_error * diameter(joined(tissue.subdomains.front().box, tissue.subdomains.back().box));
  std::optional<Found> found;
  double least = INFINITY;
  for (Index block = 0; block < repetition.count() && least > 0; ++block) {
    const std::size_t sample = repetition.sample_of(block);
    const Point at = point - repetition.shift_of(block);
    for (Index s = first[sample]; s < first[sample + 1] && least > 0; ++s) {
      const Subdomain &subdomain = tissue.subdomains[s];
      if (subdomain.is_tile() != (region == Region::extracellular) ||
          !overlap(subdomain.box, box_around(at, tolerance)) ||
          (is_searched && !is_searched({block, s})))
        continue;
      if (Candidate near = search_mesh(tissue.mesh(s), at, tolerance); near.distance < least) {
        least = near.distance;
        found = {{block, s}, std::move(near.trace)};
      }
    }
  }
  return found;
}

double distance_to_membrane(const Decomposition &tissue, const Point &point) {
  const Repetition &repetition = tissue.repetition;
  std::vector<std::vector<const Surface *>> of_block(first_subdomains(tissue).size() - 1);
  for (const Surface &surface : tissue.surfaces)
    if (surface.kind == Surface::Kind::membrane)
      of_block[tissue.subdomains[surface.between[0]].block].push_back(&surface);
  double least = INFINITY;
  for (std::size_t block = 0; block < repetition.count(); ++block) {
    const Point at = point - repetition.shift_of(block);
    for (const Surface *surface : of_block[repetition.sample_of(block)])
      if (distance_to_box(tissue.subdomains[surface->between[0]].box, at) < least)
        for (const Point &node : surface->position)
          least = std::min(least, norm(node - at));
  }
  return least;
}

} // namespace emi::condensed
