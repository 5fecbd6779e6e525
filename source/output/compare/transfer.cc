#include "transfer.h"

#include <emi/base/point_algebra.h>
#include <emi/parallel/loops.h>

#include <nanoflann.hpp>

#include <list>
#include <numeric>
#include <unordered_set>

namespace emi {
namespace {

using Weights = std::array<double, 8>;

Point position(const FrameGrid &grid, std::size_t node) {
  return {grid.nodes[node][0], grid.nodes[node][1], grid.nodes[node][2]};
}

/// At reference coordinates in [0, 1], of which those beyond the element's dimension are 0.
Weights shape_functions(ElementType type, const Point &r) {
  if (is_simplex(type))
    return {1 - r[0] - r[1] - r[2], r[0], r[1], r[2]};
  const std::array face = {(1 - r[0]) * (1 - r[1]), r[0] * (1 - r[1]), r[0] * r[1],
                           (1 - r[0]) * r[1]};
  Weights weights{};
  for (std::size_t k = 0; k < 4; ++k) {
    weights[k] = face[k] * (1 - r[2]);
    weights[k + 4] = face[k] * r[2];
  }
  return weights;
}

class Element {
public:
  Element(const FrameGrid &grid, std::size_t e) : type_(grid.type) {
    const std::span<const Index> corners = grid.element(e);
    low_ = high_ = position(grid, corners[0]);
    for (std::size_t k = 0; k < corners.size(); ++k) {
      corners_[k] = position(grid, corners[k]);
      for (std::size_t a = 0; a < 3; ++a) {
        low_[a] = std::min(low_[a], corners_[k][a]);
        high_[a] = std::max(high_[a], corners_[k][a]);
      }
    }
  }

  double size() const { return std::sqrt(squared_distance(low_, high_)); }
  Point centre() const {
    Weights equal;
    equal.fill(1.0 / double(corner_count(type_)));
    return at(equal);
  }
  /// From the centre to the furthest corner.
  double radius() const {
    const Point middle = centre();
    double square = 0;
    for (std::size_t k = 0; k < corner_count(type_); ++k)
      square = std::max(square, squared_distance(middle, corners_[k]));
    return std::sqrt(square);
  }
  double box_distance(Point p) const {
    const Point outside = p;
    for (std::size_t a = 0; a < 3; ++a)
      p[a] = std::clamp(p[a], low_[a], high_[a]);
    return std::sqrt(squared_distance(p, outside));
  }
  Point at(const Weights &weights) const {
    Point x{};
    for (std::size_t k = 0; k < corner_count(type_); ++k)
      for (std::size_t a = 0; a < 3; ++a)
        x[a] += weights[k] * corners_[k][a];
    return x;
  }

  /// Of the point itself if it is inside, else of one near it on the element.
  Weights weights_near(const Point &point) const {
    Point r{};
    std::fill_n(r.begin(), dimension_of(type_), 0.5);
    for (int pass = 0; pass < 8 && improve(r, point) > 1e-12; ++pass) {
    }
    for (double &x : r)
      x = is_simplex(type_) ? x : std::clamp(x, 0.0, 1.0);
    // Stored coordinates have seven digits: a weight this small means that nodes coincide.
    Weights weights = shape_functions(type_, r);
    std::ranges::replace_if(
        weights, [](double w) { return w < 1e-6; }, 0.0);
    const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (double &w : weights)
      w /= sum;
    return weights;
  }

private:
  /// A Gauss-Newton step, which serves a surface in space too. Returns its squared length.
  double improve(Point &r, const Point &point) const {
    const Point x = at(shape_functions(type_, r));
    const int dimension = dimension_of(type_);
    std::array<Point, 3> tangent{}, normal{};
    for (int d = 0; d < dimension; ++d) {
      Point ahead = r;
      ahead[d] += 1; // The map is linear in each coordinate, so this difference is exact.
      const Point y = at(shape_functions(type_, ahead));
      tangent[d] = {y[0] - x[0], y[1] - x[1], y[2] - x[2]};
    }
    Point right{};
    for (int d = 0; d < 3; ++d) {
      right[d] = dot(tangent[d], point) - dot(tangent[d], x);
      for (int k = 0; k < 3; ++k)
        normal[d][k] = dot(tangent[d], tangent[k]) + (d == k && d >= dimension ? 1 : 0);
    }
    const double determinant = dot(normal[0], cross(normal[1], normal[2]));
    if (!(determinant > 0))
      return 0;
    Point step{};
    for (int d = 0; d < 3; ++d) {
      step[d] = dot(right, cross(normal[(d + 1) % 3], normal[(d + 2) % 3])) / determinant;
      r[d] += step[d];
    }
    return dot(step, step);
  }

  ElementType type_;
  std::array<Point, 8> corners_;
  Point low_, high_;
};

struct Match {
  Index element = no_index;
  Weights weights{};
  double distance = INFINITY;
  bool is_inside = false; ///< To the rounding of stored coordinates.
};

/// Elements of about one size, found by their centres.
class SizeClass {
public:
  SizeClass(const FrameGrid &grid, std::vector<Index> elements)
      : grid_(grid), elements_(std::move(elements)), centres_(grid, elements_), tree_(3, centres_) {
    for (const Index e : elements_)
      radius_ = std::max(radius_, Element(grid, e).radius());
  }

  /// Tries the elements with the nearest centres. Tells whether any other could be nearer.
  bool search(const Point &point, std::size_t wanted, Match &best) const {
    thread_local std::vector<Index> found;
    thread_local std::vector<double> squares;
    found.resize(wanted);
    squares.resize(wanted);
    const std::size_t count = tree_.knnSearch(point.data(), wanted, found.data(), squares.data());
    for (std::size_t k = 0; k < count && !best.is_inside; ++k) {
      const Element element(grid_, elements_[found[k]]);
      if (element.box_distance(point) >= best.distance)
        continue;
      const Weights weights = element.weights_near(point);
      const double distance = std::sqrt(squared_distance(element.at(weights), point));
      if (distance < best.distance)
        best = {elements_[found[k]], weights, distance, distance < 1e-5 * element.size()};
    }
    // A point that is further off than the elements are large needs no exact match.
    return !best.is_inside && count == wanted &&
           std::sqrt(squares.back()) <= radius_ + std::min(best.distance, radius_);
  }

private:
  /// With the member functions that nanoflann calls.
  struct Centres {
    Centres(const FrameGrid &grid, const std::vector<Index> &elements) {
      for (const Index e : elements)
        points.push_back(Element(grid, e).centre());
    }
    std::size_t kdtree_get_point_count() const { return points.size(); }
    double kdtree_get_pt(std::size_t k, std::size_t axis) const { return points[k][axis]; }
    template <typename Box>
    bool kdtree_get_bbox(Box &) const {
      return false;
    }
    std::vector<Point> points;
  };

  const FrameGrid &grid_;
  std::vector<Index> elements_;
  double radius_ = 0;
  Centres centres_;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, Centres>, Centres, 3>
      tree_;
};

/// Finds points among some of a grid's elements. In a graded mesh, the centre of the element that
/// holds a point may be further off than those of any number of smaller ones.
class Locator {
public:
  Locator(const FrameGrid &grid, const std::vector<Index> &elements) : grid_(grid) {
    std::map<int, std::vector<Index>> by_size;
    std::unordered_set<Index> listed;
    for (const Index e : elements) {
      by_size[std::ilogb(Element(grid, e).size())].push_back(e);
      for (Index k = 0; k < grid.element(e).size(); ++k)
        if (listed.insert(grid.element(e)[k]).second)
          corners_.push_back({e, k});
    }
    std::ranges::sort(corners_, {}, [&](const Corner &corner) { return position_of(corner); });
    for (auto &entry : by_size)
      classes_.emplace_back(grid, std::move(entry.second));
  }

  Match nearest(const Point &point) const {
    Match best;
    // A hanging node has a value of its own once a finer frame has been taken to this grid.
    const auto corner = std::ranges::lower_bound(corners_, point, {},
                                                 [&](const Corner &c) { return position_of(c); });
    if (corner != corners_.end() && position_of(*corner) == point) {
      best = {corner->element, {}, 0, true};
      best.weights[corner->number] = 1;
    }
    bool is_open = true;
    for (std::size_t wanted = 8; is_open && !best.is_inside; wanted *= 4) {
      is_open = false;
      for (const SizeClass &elements : classes_)
        if (!best.is_inside && elements.search(point, wanted, best))
          is_open = true;
    }
    return best;
  }

private:
  struct Corner {
    Index element, number;
  };
  Point position_of(const Corner &corner) const {
    return position(grid_, grid_.element(corner.element)[corner.number]);
  }

  const FrameGrid &grid_;
  std::vector<Corner> corners_; ///< One for each node, by position.
  std::list<SizeClass> classes_;
};

double mean_element_size(const FrameGrid &grid) {
  double sum = 0;
  for (std::size_t e = 0; e < grid.element_count(); ++e)
    sum += Element(grid, e).size();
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
        match.distance > std::max(reach, Element(source, match.element).size()))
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
