#include "agglomerates.h"

#include <emi/base/disjoint_sets.h>

#include <algorithm>
#include <map>
#include <set>

namespace emi::cut {
namespace {

/// In elements. Just under 1, so that a membrane along the grid keeps an agglomerate for each
/// facet. At 1.5 the potentials have two to five times the error.
constexpr double least_width = 0.9;

/// Facets that have been joined.
struct Cluster {
  double size = 0;
  Point centroid{}, normal{};
  std::set<Index> neighbours;
};

/// A cluster for each facet. Neighbours share a stretch of their rims.
std::vector<Cluster> single_facets(const LevelSets &sets, const LevelSets::Cell &cell,
                                   std::span<const CutIntegrals> integrals) {
  const BackgroundGrid &grid = sets.grid;
  std::vector<Cluster> clusters;
  for (const CutIntegrals &cut : integrals)
    clusters.push_back({cut.facet.size, cut.facet.centroid, cut.facet.normal});
  for (Index k = 0; k < clusters.size(); ++k) {
    const auto &[element, level] = cell.cuts[k];
    for (int axis = 0; axis < grid.dimension; ++axis) {
      int inside = 0;
      for (int c = 0; c < grid.corner_count(); ++c)
        inside += (c >> axis & 1) && level[c] < 0;
      const Index next = find_cut(cell, element + grid.stride(axis));
      if (next != no_index && inside > 0 && inside < grid.corner_count() / 2) {
        clusters[k].neighbours.insert(next);
        clusters[next].neighbours.insert(k);
      }
    }
  }
  return clusters;
}

void absorb(std::vector<Cluster> &clusters, Index into, Index from) {
  Cluster &kept = clusters[into], &lost = clusters[from];
  kept.size += lost.size;
  kept.centroid =
      kept.centroid + lost.size / std::max(kept.size, 1e-300) * (lost.centroid - kept.centroid);
  kept.normal = kept.normal + lost.normal;
  for (const Index other : lost.neighbours) {
    clusters[other].neighbours.erase(from);
    if (other != into) {
      clusters[other].neighbours.insert(into);
      kept.neighbours.insert(other);
    }
  }
  lost = {};
}

/// The smallest cluster joins a small neighbour nearby, until none is too small. Sizes are compared
/// in single precision, so that rounding does not break the ties of a symmetric cell.
DisjointSets join_small(std::vector<Cluster> &clusters, double least_size) {
  DisjointSets joined(clusters.size());
  const auto key = [&](Index k) { return std::pair(static_cast<float>(clusters[k].size), k); };
  std::set<std::pair<float, Index>> queue;
  for (Index k = 0; k < clusters.size(); ++k)
    queue.insert(key(k));
  while (!queue.empty() && queue.begin()->first < least_size) {
    const Index k = queue.extract(queue.begin()).value().second;
    const Cluster &small = clusters[k];
    if (small.neighbours.empty())
      continue;
    const Index into = std::ranges::min(small.neighbours, {}, [&](Index other) {
      return static_cast<float>((small.size + clusters[other].size) *
                                squared_distance(small.centroid, clusters[other].centroid));
    });
    queue.erase(key(into));
    absorb(clusters, into, k);
    joined.absorb(into, k);
    queue.insert(key(into));
  }
  return joined;
}

void add_row(const std::map<Index, double> &terms, double scale, Trace &trace) {
  for (const auto &[unknown, weight] : terms) {
    trace.index.push_back(unknown);
    trace.weight.push_back(scale * weight);
  }
  trace.start.push_back(trace.index.size());
}

} // namespace

Agglomerates make_agglomerates(const LevelSets &sets, Index cell,
                               std::span<const CutIntegrals> integrals) {
  std::vector<Cluster> clusters = single_facets(sets, sets.cells[cell], integrals);
  DisjointSets joined = join_small(clusters, std::pow(least_width, sets.grid.dimension - 1));

  Agglomerates agglomerates{.of_cut = std::vector<Index>(clusters.size())};
  for (Index k = 0; k < clusters.size(); ++k)
    if (joined.find(k) == k) {
      const Cluster &cluster = clusters[k];
      agglomerates.of_cut[k] = static_cast<Index>(agglomerates.list.size());
      agglomerates.list.push_back({cluster.centroid,
                                   1 / std::max(norm(cluster.normal), 1e-300) * cluster.normal,
                                   {cluster.neighbours.begin(), cluster.neighbours.end()}});
    }
  for (Index k = 0; k < clusters.size(); ++k)
    agglomerates.of_cut[k] = agglomerates.of_cut[joined.find(k)];
  for (Agglomerates::Agglomerate &agglomerate : agglomerates.list)
    for (Index &neighbour : agglomerate.neighbours)
      neighbour = agglomerates.of_cut[neighbour];
  return agglomerates;
}

void add_points(const LevelSets &sets, const Cover &inside, const Cover &bath,
                std::span<const CutIntegrals> integrals, Agglomerates &agglomerates,
                Interface &interface) {
  const BackgroundGrid &grid = sets.grid;
  const Index cell = inside.domain - 1;
  std::vector<std::vector<Index>> cuts_of(agglomerates.list.size());
  for (Index cut = 0; cut < agglomerates.of_cut.size(); ++cut)
    cuts_of[agglomerates.of_cut[cut]].push_back(cut);

  agglomerates.first_point = static_cast<Index>(interface.size());
  for (const std::vector<Index> &cuts : cuts_of) {
    std::map<Index, double> inner, outer;
    double area = 0;
    Point moment{};
    for (const Index cut : cuts) {
      const Index element = sets.cells[cell].cuts[cut].element;
      const auto in = inside.unknowns_of(inside.find(element));
      const auto out = bath.unknowns_of(bath.find(element));
      for (int c = 0; c < grid.corner_count(); ++c) {
        const double share = integrals[cut].facet.area[c];
        inner[inside.first_unknown + in[c]] += share;
        outer[bath.first_unknown + out[c]] += share;
        area += share;
        moment = moment + share * grid.position(grid.corner(element, c));
      }
    }
    if (!(area > 0))
      throw InputError(sets.cells[cell].place,
                       "cell " + std::to_string(sets.cells[cell].number) +
                           " has a speck of membrane that is thinner than the grid, at " +
                           grid.text(grid.position(sets.cells[cell].cuts[cuts[0]].element)) +
                           ". Use another Spacing.");
    add_row(inner, 1 / area, interface.inner);
    add_row(outer, 1 / area, interface.outer);
    interface.area.push_back(area);
    interface.position.push_back(1 / area * moment);
    interface.cell.push_back(cell);
  }
  interface.membrane_points = interface.size();
}

void add_interpolation(const Agglomerates &agglomerates, Index cut, const Point &grid_position,
                       Trace &trace) {
  const Agglomerates::Agglomerate &own = agglomerates.list[agglomerates.of_cut[cut]];
  struct Term {
    Index agglomerate;
    Point offset; ///< Along the membrane.
    double weight;
  };
  std::vector<Term> terms;
  double total = 0;
  Point mean{};
  const auto add_term = [&](Index agglomerate) {
    const Point way = agglomerates.list[agglomerate].centroid - grid_position;
    const double weight = 1 / std::pow(dot(way, way) + 1, 2);
    terms.push_back({agglomerate, way - dot(way, own.normal) * own.normal, weight});
    total += weight;
    mean = mean + weight * terms.back().offset;
  };
  add_term(agglomerates.of_cut[cut]);
  std::ranges::for_each(own.neighbours, add_term);
  mean = 1 / total * mean;

  // The ridge leaves no slope along a direction in which the agglomerates are not spread.
  constexpr double ridge = 1e-2;
  std::array<Point, 3> spread{{{ridge, 0, 0}, {0, ridge, 0}, {0, 0, ridge}}};
  for (const Term &term : terms)
    for (int axis = 0; axis < 3; ++axis)
      spread[axis] =
          spread[axis] + term.weight / total * (term.offset - mean)[axis] * (term.offset - mean);
  Point slope{};
  for (int axis = 0; axis < 3; ++axis)
    slope[axis] = dot(mean, cross(spread[(axis + 1) % 3], spread[(axis + 2) % 3])) /
                  dot(spread[0], cross(spread[1], spread[2]));

  for (const Term &term : terms) {
    trace.index.push_back(agglomerates.first_point + term.agglomerate);
    trace.weight.push_back(term.weight / total * (1 - dot(slope, term.offset - mean)));
  }
  trace.start.push_back(trace.index.size());
}

} // namespace emi::cut
