// Grading goes level by level, from coarse to fine. On each it marks the nodes of interfaces and of
// fine points, spreads the marks over some rings of leaves, and splits the leaves that it reached.
// So each size lies in layers around the next finer one.
#include "grading.h"

#include "node_numbers.h"

#include <emi/geometry/reference_element.h>
#include <emi/parallel/shared_memory.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi {
namespace {

/// Refuses a forest whose mesh and matrices will not fit, before p4est runs out of memory. Each
/// rank passes the count of its splits.
void require_room(const Trees &trees, double splits, const Place &place) {
  constexpr double bytes_per_leaf = 1000, most_leaves = 2e8;
  const Communicator &ranks = trees.ranks();
  const double leaves =
      static_cast<double>(trees.mesh().element_count()) + ranks.sum(splits) * (trees.corners() - 1);
  const std::string what = fmt::format("This graded mesh, with {:.3g} elements or more,", leaves);
  require_shared_memory(ranks, bytes_per_leaf * leaves / ranks.size(), what, place);
  if (leaves > std::min(most_leaves * ranks.size(), 0.5 * no_index))
    throw InputError(place, what + " is more than can be numbered. Refine it less.");
}

/// The leaves of one level, and the nodes from which their refinement spreads.
class Level {
public:
  Level(const Trees &trees, Leaves leaves)
      : trees_(trees), leaves_(std::move(leaves)), halo_(leaves_.halo(trees.ranks())),
        nodes_(trees, leaves_.quadrants), is_reached_(nodes_.size()), is_touched_(leaves_.size()) {}

  /// Above the base level, all of a cell counts as interface, so that it is never coarsened.
  void reach_interfaces() {
    std::vector<Index> seen_from(nodes_.size(), no_index);
    for (std::size_t k = 0; k < leaves_.size(); ++k) {
      const Index domain = trees_.domain(leaves_.quadrants[k]);
      for (const Index node : nodes_.of(k)) {
        if (domain == no_index || (seen_from[node] != no_index && seen_from[node] != domain))
          is_reached_[node] = true;
        seen_from[node] = domain;
      }
    }
  }

  /// Those whose first leaf is this rank's.
  double reached_nodes() const {
    double count = 0;
    for (std::size_t k = 0, next = 0; k < leaves_.size(); ++k)
      for (const Index node : nodes_.of(k))
        if (node == next) {
          count += is_own(k) && is_reached_[node] ? 1 : 0;
          ++next;
        }
    return count;
  }

  /// Tells whether a leaf holds the point.
  bool reach(const Point &point) {
    std::size_t k = 0;
    while (k < leaves_.size() && !(is_own(k) && holds(trees_, leaves_.quadrants[k], point)))
      ++k;
    const int first = trees_.ranks().first_with(k < leaves_.size());
    if (first == trees_.ranks().rank())
      is_touched_[k] = 1;
    reach_corners();
    return first < trees_.ranks().size();
  }

  /// This rank's leaves within so many rings of what has been reached.
  std::vector<Quadrant> spread(int rings) {
    for (int ring = 0; ring < rings; ++ring) {
      for (std::size_t k = 0; k < leaves_.size(); ++k)
        if (std::ranges::any_of(nodes_.of(k), [&](Index node) { return is_reached_[node]; }))
          is_touched_[k] = 1;
      reach_corners();
    }
    std::vector<Quadrant> result;
    for (std::size_t k = 0; k < leaves_.size(); ++k)
      if (is_own(k) && is_touched_[k] != 0)
        result.push_back(leaves_.quadrants[k]);
    return result;
  }

private:
  bool is_own(std::size_t leaf) const { return leaves_.owner[leaf] == trees_.ranks().rank(); }

  void reach_corners() {
    halo_.update_ghosts(is_touched_.data());
    for (std::size_t k = 0; k < leaves_.size(); ++k)
      if (is_touched_[k] != 0)
        for (const Index node : nodes_.of(k))
          is_reached_[node] = true;
  }

  const Trees &trees_;
  Leaves leaves_;
  Halo halo_;
  NodeNumbers nodes_;
  std::vector<bool> is_reached_;
  std::vector<float> is_touched_; ///< Of each leaf.
};

/// The leaves that would make nodes of an interface hang, where its own faces do not. In a thin
/// cell, one such edge would tie the whole cross-section to the coarser mesh.
std::vector<Quadrant> coarser_than_interface(const Trees &trees, const Leaves &leaves) {
  std::vector<Quadrant> found;
  for (const Meeting &meeting : leaves.meetings) {
    const Quadrant &small = leaves.quadrants[meeting.leaf];
    const Quadrant &large = leaves.quadrants[meeting.other];
    if (small.level != large.level && large.level >= trees.base_level() &&
        trees.domain(small) != trees.domain(large))
      found.push_back(large);
  }
  for (const std::vector<Index> &around : leaves.halved_edges) {
    int level = deepest_level;
    for (const Index leaf : around)
      level = std::min(level, leaves.quadrants[leaf].level);
    if (level < trees.base_level())
      continue;
    std::set<Index> whole_in, halved_in;
    for (const Index leaf : around)
      (leaves.quadrants[leaf].level == level ? whole_in : halved_in)
          .insert(trees.domain(leaves.quadrants[leaf]));
    for (const Index leaf : around)
      if (whole_in.size() == 1 && halved_in.size() > 1 && leaves.quadrants[leaf].level == level)
        found.push_back(leaves.quadrants[leaf]);
  }
  return found;
}

} // namespace

bool holds(const Trees &trees, const Quadrant &quadrant, const Point &point) {
  std::array<Point, 8> nodes{};
  for (unsigned k = 0; k < trees.corners(); ++k)
    nodes[k] = trees.position(quadrant.tree, trees.corner(quadrant, vtk_corner(k)));
  const double size = norm(nodes[vtk_corner(trees.corners() - 1)] - nodes[0]);
  return std::ranges::any_of(nodes, [&](const Point &p) { return norm(point - p) <= size; }) &&
         project(LocalNodes(trees.mesh().type, 1), nodes, point).distance <= 1e-3 * size;
}

Splits grade(const Trees &trees, const GradingSettings &settings) {
  const int coarsest = trees.base_level() - settings.coarsenings;
  const int finest = trees.base_level() + settings.refinements;
  Splits splits;
  for (int level = 0; level < finest; ++level) {
    Leaves grown = trees.grow(splits);
    grown.keep_if([&](const Quadrant &leaf) { return leaf.level == level; });
    std::vector<Quadrant> chosen;
    if (level < coarsest) {
      for (std::size_t k = 0; k < grown.size(); ++k)
        if (grown.owner[k] == trees.ranks().rank())
          chosen.push_back(grown.quadrants[k]);
    } else {
      Level leaves(trees, std::move(grown));
      leaves.reach_interfaces();
      if (level >=
          trees.base_level()) // Foresees the last level's splits, from the interfaces' area.
        require_room(trees,
                     leaves.reached_nodes() * std::pow(trees.corners() / 2.0, finest - 1 - level),
                     settings.request->place());
      for (const Point &point : settings.fine_points)
        if (!leaves.reach(point) && level == std::max(coarsest, 0))
          settings.fine_points_value.fail(
              fmt::format("the point {:g}, {:g}, {:g} lies outside the geometry. Coordinates are "
                          "in µm.",
                          point[0], point[1], point[2]));
      // The layers of all finer sizes together, in elements of this size.
      const double depth = settings.layers * (1 - std::exp2(level - finest));
      chosen = leaves.spread(static_cast<int>(std::ceil(depth)));
    }
    require_room(trees, static_cast<double>(splits.size() + chosen.size()),
                 settings.request->place());
    splits.insert(chosen.begin(), chosen.end());
  }
  return splits;
}

Leaves grow_matched(const Trees &trees, Splits splits, const Place &place) {
  for (;;) {
    require_room(trees, static_cast<double>(splits.size()), place);
    Leaves leaves = trees.grow(splits);
    const std::vector<Quadrant> too_large = coarser_than_interface(trees, leaves);
    if (!trees.ranks().any(!too_large.empty()))
      return leaves;
    splits = leaves.own_splits(trees.ranks().rank());
    splits.insert(too_large.begin(), too_large.end());
  }
}

} // namespace emi
