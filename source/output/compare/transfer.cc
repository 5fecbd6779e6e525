#include "transfer.h"

#include <emi/geometry/box_tree.h>
#include <emi/geometry/reference_element.h>
#include <emi/parallel/loops.h>

#include <map>
#include <numeric>
#include <unordered_set>

namespace emi {
namespace {

Point position(const FrameGrid &grid, std::size_t node) {
  return {grid.nodes[node][0], grid.nodes[node][1], grid.nodes[node][2]};
}

BoundingBox box_of(const FrameGrid &grid, std::size_t e) {
  BoundingBox box = box_around(position(grid, grid.element(e)[0]), 0);
  for (const Index node : grid.element(e))
    box = joined(box, box_around(position(grid, node), 0));
  return box;
}

struct Match {
  Index element = no_index;
  std::array<double, 8> weights{};
  double distance = INFINITY;
};

/// Finds points among some of a grid's elements.
class Locator {
public:
  Locator(const FrameGrid &grid, std::span<const Index> elements)
      : grid_(grid), local_(grid.type, 1), elements_(elements) {
    std::vector<BoundingBox> boxes;
    std::unordered_set<Index> listed;
    for (const Index e : elements) {
      boxes.push_back(box_of(grid, e));
      for (Index k = 0; k < grid.element(e).size(); ++k)
        if (listed.insert(grid.element(e)[k]).second)
          corners_.push_back({e, k});
    }
    tree_ = BoxTree(boxes);
    std::ranges::sort(corners_, {}, [&](const Corner &corner) { return position_of(corner); });
  }

  Match nearest(const Point &point) const {
    // A hanging node has a value of its own once a finer frame has been taken to this grid.
    const auto corner = std::ranges::lower_bound(corners_, point, {},
                                                 [&](const Corner &c) { return position_of(c); });
    if (corner != corners_.end() && position_of(*corner) == point) {
      Match match{corner->element, {}, 0};
      match.weights[corner->number] = 1;
      return match;
    }
    bool is_inside = false; // To the rounding of stored coordinates.
    const auto [item, distance] = tree_.nearest(point, [&](Index k) -> double {
      if (is_inside)
        return INFINITY;
      const double gap = project_on(elements_[k], point).distance;
      is_inside = gap < 1e-5 * diameter(box_of(grid_, elements_[k]));
      return is_inside ? 0 : gap;
    });
    if (item == no_index)
      return {};
    return {elements_[item], weights_at(project_on(elements_[item], point).at), distance};
  }

private:
  struct Corner {
    Index element, number;
  };
  Point position_of(const Corner &corner) const {
    return position(grid_, grid_.element(corner.element)[corner.number]);
  }

  Projection project_on(Index e, const Point &point) const {
    std::array<Point, 8> corners{};
    for (Index k = 0; k < local_.size(); ++k)
      corners[k] = position_of({e, k});
    return project(local_, corners, point);
  }

  std::array<double, 8> weights_at(const Point &at) const {
    std::array<double, 8> weights{};
    // Stored coordinates have seven digits: a weight this small means that nodes coincide.
    for (std::size_t k = 0; k < local_.size(); ++k)
      if (const double weight = linear_shape(grid_.type, k, at).value; weight >= 1e-6)
        weights[k] = weight;
    const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (double &weight : weights)
      weight /= sum;
    return weights;
  }

  const FrameGrid &grid_;
  LocalNodes local_;
  std::span<const Index> elements_;
  BoxTree tree_;                ///< Of those elements.
  std::vector<Corner> corners_; ///< One for each node, by position.
};

double mean_element_size(const FrameGrid &grid) {
  double sum = 0;
  for (std::size_t e = 0; e < grid.element_count(); ++e)
    sum += diameter(box_of(grid, e));
  return sum / double(grid.element_count());
}

void add_matches(const FrameGrid &source, const Locator &locator, const FrameGrid &target,
                 std::span<const Index> nodes, double reach, Transfer &transfer) {
  std::vector<Match> matches(nodes.size());
  for_chunks(nodes.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k)
      matches[k] = locator.nearest(position(target, nodes[k]));
  });
  for (std::size_t k = 0; k < nodes.size(); ++k) {
    const Match &match = matches[k];
    if (match.element == no_index ||
        match.distance > std::max(reach, diameter(box_of(source, match.element))))
      continue;
    const std::span<const Index> corners = source.element(match.element);
    for (std::size_t c = 0; c < corners.size(); ++c)
      if (match.weights[c] > 0) {
        transfer.values.index.push_back(corners[c]);
        transfer.values.weight.push_back(match.weights[c]);
      }
    transfer.values.start.push_back(transfer.values.index.size());
    transfer.nodes.push_back(nodes[k]);
  }
}

} // namespace

Transfer make_transfer(const FrameGrid &source, const FrameGrid &target, bool by_cell) {
  Transfer transfer;
  if (source.nodes == target.nodes && source.corners == target.corners) {
    transfer.nodes.resize(target.nodes.size());
    std::iota(transfer.nodes.begin(), transfer.nodes.end(), Index{0});
    transfer.values.index = transfer.nodes;
    return transfer;
  }

  struct Group {
    std::vector<Index> elements, nodes;
  };
  std::map<Tag, Group> groups;
  for (Index e = 0; e < source.element_count(); ++e)
    groups[by_cell ? source.cell[source.element(e)[0]] : 0].elements.push_back(e);
  for (Index node = 0; node < target.nodes.size(); ++node)
    groups[by_cell ? target.cell[node] : 0].nodes.push_back(node);

  const double reach = mean_element_size(target);
  transfer.values.start = {0};
  for (const auto &[cell, group] : groups)
    if (!group.elements.empty())
      add_matches(source, Locator(source, group.elements), target, group.nodes, reach, transfer);
  return transfer;
}

} // namespace emi
