#include "mending.h"
#include "sides.h"

#include <emi/base/point_algebra.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <algorithm>

namespace emi {

namespace {

using Corners = std::vector<std::size_t>;

/// Anticlockwise from outside, or for a 2D shape its edges.
std::vector<Corners> faces_of(Shape shape) {
  if (shape == Shape::prism)
    return {{0, 1, 2}, {3, 5, 4}, {0, 3, 4, 1}, {1, 4, 5, 2}, {2, 5, 3, 0}};
  if (shape == Shape::pyramid)
    return {{0, 3, 2, 1}, {0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {3, 0, 4}};
  std::vector<Corners> faces;
  for (std::size_t side = 0; side < face_count(type_of(shape)); ++side) {
    const auto corners = side_corners(type_of(shape), side);
    faces.emplace_back(corners.begin(), corners.end());
  }
  return faces;
}

/// Joins the lowest node to each face that does not hold it (Dompierre et al., 1999).
ElementBlock split(const ElementBlock &block) {
  const ShapeFacts &shape = facts(block.shape);
  const Shape simplices[] = {Shape::point, Shape::line, Shape::triangle, Shape::tetrahedron};
  ElementBlock result{simplices[shape.dimension], std::size_t(shape.dimension) + 1, {}, {{}}};
  const std::vector<Corners> faces = faces_of(block.shape);
  std::vector<Index> face;
  for (std::size_t e = 0; e < block.size(); ++e) {
    const auto nodes = std::span(block.nodes).subspan(e * block.nodes_per_element, shape.corners);
    const std::size_t apex = std::ranges::min_element(nodes) - nodes.begin();
    for (const Corners &corners : faces) {
      if (std::ranges::count(corners, apex) > 0)
        continue;
      face.clear();
      for (const std::size_t k : corners)
        face.push_back(nodes[k]);
      if (face.size() == 4)
        std::rotate(face.begin(), std::ranges::min_element(face), face.end());
      for (std::size_t i = 1; i + shape.dimension <= face.size() + 1; ++i) {
        result.nodes.insert(result.nodes.end(), {nodes[apex], face[0]});
        for (int k = 1; k < shape.dimension; ++k)
          result.nodes.push_back(face[i + k - 1]);
        result.arrays[0].values.push_back(block.arrays[0].values[e]);
      }
    }
  }
  return result;
}

/// Whether two faces on the same nodes run the same way round.
template <std::size_t size>
bool run_alike(const std::array<Index, size> &a, const std::array<Index, size> &b) {
  if (size <= 2)
    return a[0] == b[0];
  bool has_edge_reversed = false;
  for (std::size_t k = 0; k < size; ++k)
    has_edge_reversed |= (b[k] == a[1 % size]) & (b[(k + 1) % size] == a[0]);
  return !has_edge_reversed;
}

/// The first element from `begin` that lies on the same side of a face as an earlier one.
template <typename Shape>
Index first_folded(const TaggedMesh &mesh, Shape, std::span<const Index> neighbours,
                   std::size_t begin, std::size_t end) {
  for (std::size_t e = begin; e < end; ++e)
    for (std::size_t side = 0; side < Shape::count; ++side) {
      const std::size_t other = neighbours[e * Shape::count + side];
      if (other > e)
        continue;
      std::size_t back = 0;
      for (std::size_t k = Shape::count; k-- > 0;)
        back = neighbours[other * Shape::count + k] == e ? k : back;
      if (run_alike(Shape::nodes(mesh, e, side), Shape::nodes(mesh, other, back)))
        return static_cast<Index>(e);
    }
  return no_index;
}

/// A k-d tree: each range has its median at its middle, and its box stored there.
class PointTree {
public:
  struct Item {
    Point point;
    Index face;
  };

  explicit PointTree(std::vector<Item> items) : items_(std::move(items)), boxes_(items_.size()) {
    build(0, items_.size());
  }

  template <typename Visit>
  void visit_inside(const BoundingBox &box, const Visit &visit) const {
    search(0, items_.size(), box, visit);
  }

private:
  void build(std::size_t begin, std::size_t end) {
    if (begin == end)
      return;
    const std::size_t middle = (begin + end) / 2;
    BoundingBox &box = boxes_[middle] = {items_[begin].point, items_[begin].point};
    for (std::size_t i = begin; i < end; ++i)
      extend(box, items_[i].point);
    const Point size = box.high - box.low;
    const auto axis = std::ranges::max_element(size) - size.begin();
    std::nth_element(items_.data() + begin, items_.data() + middle, items_.data() + end,
                     [&](const Item &a, const Item &b) { return a.point[axis] < b.point[axis]; });
    build(begin, middle);
    build(middle + 1, end);
  }

  template <typename Visit>
  void search(std::size_t begin, std::size_t end, const BoundingBox &box,
              const Visit &visit) const {
    if (begin == end)
      return;
    const std::size_t middle = (begin + end) / 2;
    for (int d = 0; d < 3; ++d)
      if (boxes_[middle].low[d] > box.high[d] || boxes_[middle].high[d] < box.low[d])
        return;
    if (contains(box, items_[middle].point))
      visit(items_[middle]);
    search(begin, middle, box, visit);
    search(middle + 1, end, box, visit);
  }

  std::vector<Item> items_;
  std::vector<BoundingBox> boxes_;
};

bool holds(const TaggedMesh &mesh, std::size_t element, const Point &point) {
  for (std::size_t side = 0; side < face_count(mesh.type); ++side) {
    const Face face = face_of(mesh, element, side);
    const Point arm = point - face_centre(mesh, face);
    if (dot(arm, face_normal(mesh, face)) > 1e-9 * norm(arm))
      return false;
  }
  return true;
}

Tag tag_of(const TaggedMesh &mesh, std::size_t element) {
  return mesh.cell_numbers[mesh.domain[element] - 1];
}

constexpr auto lower = [](const auto &a, const auto &b) { return std::min(a, b); };

} // namespace

void split_into_simplices(RawMesh &raw) {
  for (ElementBlock &block : raw.blocks)
    block = split(block);
}

void require_unfolded(const TaggedMesh &mesh, std::span<const Index> neighbours,
                      const Place &place) {
  const auto search = [&](std::size_t begin, std::size_t end) {
    return with_sides(
        mesh.type, [&](auto shape) { return first_folded(mesh, shape, neighbours, begin, end); });
  };
  const Index e = reduce_chunks(mesh.element_count(), no_index, search, lower);
  if (e != no_index)
    throw InputError(place, fmt::format("The mesh is folded at {} (tag {}): two neighbours lie on "
                                        "the same side of their face, and overlap. Mesh the region "
                                        "again, or undo what moved its nodes.",
                                        to_text(element_centroid(mesh, e)), tag_of(mesh, e)));
}

void require_conforming(const TaggedMesh &mesh, const std::vector<Face> &boundary,
                        const Place &place) {
  // The step, as a share of the face's width, clears rounding but stays within a true gap.
  constexpr double step = 1e-4;
  std::vector<PointTree::Item> beyond;
  for (Index f = 0; f < boundary.size(); ++f) {
    const Face &face = boundary[f];
    const double area = face_area(mesh, face);
    const double width = mesh.dimension() == 2 ? area : std::sqrt(area);
    beyond.push_back({face_centre(mesh, face) + step * width * face_normal(mesh, face), f});
  }
  // Around a box, that leaves none.
  const BoundingBox all = bounding_box(mesh.nodes);
  std::erase_if(beyond, [&](const PointTree::Item &item) { return !contains(all, item.point); });
  if (beyond.empty())
    return;
  const PointTree tree(std::move(beyond));

  using Contact = std::pair<Index, Index>; // A face, and the element beyond it.
  const Contact none{no_index, no_index};
  const auto first_contact = [&](std::size_t begin, std::size_t end) {
    Contact first = none;
    for (auto e = static_cast<Index>(begin); e < end; ++e)
      tree.visit_inside(bounding_box(mesh.nodes, mesh.element(e)), [&](const auto &item) {
        if (boundary[item.face].element != e && holds(mesh, e, item.point))
          first = std::min(first, {item.face, e});
      });
    return first;
  };
  const auto [f, e] = reduce_chunks(mesh.element_count(), none, first_contact, lower);
  if (f == no_index)
    return;
  const Tag a = tag_of(mesh, boundary[f].element), b = tag_of(mesh, e);
  throw InputError(
      place, fmt::format("{} touch or overlap at {} without sharing nodes, so no current could "
                         "pass. Mesh all domains together, without hanging nodes; in Gmsh, join "
                         "them with BooleanFragments or Coherence.",
                         a == b ? fmt::format("Two parts of tag {}", a)
                                : fmt::format("Tags {} and {}", std::min(a, b), std::max(a, b)),
                         to_text(face_centre(mesh, boundary[f]))));
}

} // namespace emi
