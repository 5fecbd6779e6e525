#include "sketch.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <set>
#include <unordered_map>

namespace emi {
namespace {

using Position = std::array<float, 3>;

struct Box {
  Position low{INFINITY, INFINITY, INFINITY}, high{-INFINITY, -INFINITY, -INFINITY};

  void add(const Position &p) {
    for (std::size_t a = 0; a < 3; ++a) {
      low[a] = std::min(low[a], p[a]);
      high[a] = std::max(high[a], p[a]);
    }
  }

  /// Each axis has two bins or more, so that a slender cell keeps its body.
  std::uint64_t bin(const Position &p, double spacing) const {
    std::uint64_t number = 0;
    for (std::size_t a = 0; a < 3; ++a) {
      const double extent = high[a] - low[a];
      const double bins = std::clamp(std::ceil(extent / spacing), 2.0, 1e6);
      const double at = extent > 0 ? std::min(bins - 1, (p[a] - low[a]) / extent * bins) : 0;
      number = number << 20 | std::uint64_t(at);
    }
    return number;
  }

  float off_centre(const Position &p) const {
    float sum = 0;
    for (std::size_t a = 0; a < 3; ++a)
      sum += std::abs(2 * p[a] - low[a] - high[a]);
    return sum;
  }
};

struct Clusters {
  std::vector<Index> kept, of_node;
};

/// Each bin keeps its outermost node, so that cells neither shrink nor lose their corners.
std::optional<Clusters> cluster(const FrameGrid &grid, const std::map<Tag, Box> &boxes,
                                bool by_cell, double spacing, std::size_t most) {
  Clusters clusters{.of_node = std::vector<Index>(grid.nodes.size())};
  std::unordered_map<Tag, std::unordered_map<std::uint64_t, Index>> bins_of_cell;
  for (Index node = 0; node < grid.nodes.size();) {
    const Tag cell = grid.cell[node];
    const Box &box = boxes.at(by_cell ? cell : 0);
    auto &bins = bins_of_cell[by_cell ? cell : 0];
    for (; node < grid.nodes.size() && grid.cell[node] == cell; ++node) {
      const Position &p = grid.nodes[node];
      const auto [bin, is_new] = bins.try_emplace(box.bin(p, spacing), clusters.kept.size());
      if (is_new)
        clusters.kept.push_back(node);
      else if (box.off_centre(p) > box.off_centre(grid.nodes[clusters.kept[bin->second]]))
        clusters.kept[bin->second] = node;
      clusters.of_node[node] = bin->second;
      if (clusters.kept.size() > most)
        return {};
    }
  }
  return clusters;
}

/// Along the first two corners of the elements.
double mean_edge(const FrameGrid &grid) {
  double sum = 0;
  for (std::size_t e = 0; e < grid.element_count(); ++e) {
    const Position &a = grid.nodes[grid.element(e)[0]], &b = grid.nodes[grid.element(e)[1]];
    sum += std::sqrt(squared_distance({a[0], a[1], a[2]}, {b[0], b[1], b[2]}));
  }
  return sum / double(grid.element_count());
}

Clusters merge_nodes(const FrameGrid &grid, std::size_t most) {
  std::map<Tag, Box> boxes;
  Box whole;
  for (std::size_t node = 0; node < grid.nodes.size(); ++node) {
    boxes[grid.cell[node]].add(grid.nodes[node]);
    whole.add(grid.nodes[node]);
  }
  const bool by_cell = 8 * boxes.size() <= most;
  if (!by_cell)
    boxes = {{0, whole}};
  const double excess = double(grid.nodes.size()) / double(most);
  double spacing =
      std::max(mean_edge(grid), 1e-9) * std::pow(excess, 1.0 / dimension_of(grid.type));
  for (;; spacing *= 1.25)
    if (std::optional<Clusters> clusters = cluster(grid, boxes, by_cell, spacing, most))
      return std::move(*clusters);
}

std::array<Index, 2> edge(Index a, Index b) {
  return {std::min(a, b), std::max(a, b)};
}

} // namespace

Sketch sketch_of(const FrameGrid &membrane, std::size_t most_nodes) {
  Clusters clusters;
  if (membrane.nodes.size() > most_nodes) {
    clusters = merge_nodes(membrane, most_nodes);
  } else {
    clusters.kept.resize(membrane.nodes.size());
    std::iota(clusters.kept.begin(), clusters.kept.end(), Index{0});
    clusters.of_node = clusters.kept;
  }

  Sketch sketch{.nodes = std::move(clusters.kept)};
  std::set<std::array<Index, 2>> lines;
  for (std::size_t e = 0; e < membrane.element_count(); ++e) {
    // A fan of triangles, in which a line is a triangle with a repeated corner.
    const std::span<const Index> corners = membrane.element(e);
    for (std::size_t k = std::min<std::size_t>(2, corners.size() - 1); k < corners.size(); ++k) {
      const Index a = clusters.of_node[corners[0]], b = clusters.of_node[corners[k - 1]],
                  c = clusters.of_node[corners[k]];
      if (a != b && b != c && a != c)
        sketch.triangles.push_back({a, b, c});
      else if (a != b || b != c)
        lines.insert(edge(a, a != b ? b : c));
    }
  }
  for (const auto &triangle : sketch.triangles)
    for (std::size_t k = 0; k < 3 && !lines.empty(); ++k)
      lines.erase(edge(triangle[k], triangle[(k + 1) % 3]));
  sketch.lines.assign(lines.begin(), lines.end());
  return sketch;
}

} // namespace emi
