#include "elements.h"

#include "sides.h"

#include <emi/base/hash.h>
#include <emi/base/point_algebra.h>
#include <emi/geometry/reference_element.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>

namespace emi {

namespace {

/// The two-point Gauss rule on [0, 1].
constexpr double gauss_points[] = {0.21132486540518712, 0.78867513459481288};

/// A point of a quadrilateral or hexahedron.
MappedPoint map_multilinear(const std::vector<Point> &points, std::span<const Index> corners,
                            const Point &at) {
  // A square is the cube's lower side.
  return map_point(
      corners.size(), [&](std::size_t k) { return points[corners[k]]; },
      [&](std::size_t k) { return linear_shape(ElementType::hexahedron, k, at); });
}

double determinant(const std::array<Point, 3> &tangents, int dimension) {
  const Point normal = cross(tangents[0], tangents[1]);
  return dimension == 2 ? normal[2] : dot(normal, tangents[2]);
}

/// Calls visit(point, weight) with a rule that is exact for the volume and its first moments.
template <typename Visit>
void integrate_multilinear(const std::vector<Point> &points, std::span<const Index> corners,
                           const Visit &visit) {
  for (std::size_t q = 0; q < corners.size(); ++q) {
    const Point at{gauss_points[q & 1], gauss_points[q >> 1 & 1],
                   corners.size() == 8 ? gauss_points[q >> 2] : 0};
    visit(map_multilinear(points, corners, at), 1.0 / static_cast<double>(corners.size()));
  }
}

/// The outward normal times the area, or its projection if the face is warped.
Point area_vector(const TaggedMesh &mesh, const Face &face) {
  const auto at = [&](int k) { return mesh.nodes[face.corners[k]]; };
  switch (face.nodes().size()) {
  case 2:
    return cross(at(1) - at(0), {0, 0, 1});
  case 3:
    return 0.5 * cross(at(1) - at(0), at(2) - at(0));
  default:
    return 0.5 * cross(at(2) - at(0), at(3) - at(1));
  }
}

} // namespace

const ShapeFacts &facts(Shape shape) {
  static constexpr ShapeFacts table[] = {
      {"point", "points", 0, 1},           {"line", "lines", 1, 2},
      {"triangle", "triangles", 2, 3},     {"quadrilateral", "quadrilaterals", 2, 4},
      {"tetrahedron", "tetrahedra", 3, 4}, {"hexahedron", "hexahedra", 3, 8},
      {"prism", "prisms", 3, 6},           {"pyramid", "pyramids", 3, 5}};
  return table[static_cast<int>(shape)];
}

std::span<const CornerSet> further_nodes(ElementType type) {
  static constexpr CornerSet line[] = {0x3};
  static constexpr CornerSet triangle[] = {0x3, 0x6, 0x5};
  static constexpr CornerSet quadrilateral[] = {0x3, 0x6, 0xc, 0x9, 0xf};
  static constexpr CornerSet tetrahedron[] = {0x3, 0x6, 0x5, 0x9, 0xa, 0xc};
  static constexpr CornerSet hexahedron[] = {0x03, 0x06, 0x0c, 0x09, 0x30, 0x60, 0xc0,
                                             0x90, 0x11, 0x22, 0x44, 0x88, 0x99, 0x66,
                                             0x33, 0xcc, 0x0f, 0xf0, 0xff};
  static constexpr std::span<const CornerSet> all[] = {line, triangle, quadrilateral, tetrahedron,
                                                       hexahedron};
  return all[static_cast<int>(type)];
}

std::span<const std::uint8_t> side_corners(ElementType type, std::size_t side) {
  return {corners_of_sides[static_cast<int>(type)][side],
          type == ElementType::line ? 1 : corner_count(face_type(type))};
}

Face face_of(const TaggedMesh &mesh, std::size_t element, std::size_t side) {
  Face face;
  face.element = static_cast<Index>(element);
  face.side = static_cast<std::uint8_t>(side);
  const auto corners = mesh.element(element);
  std::ranges::transform(side_corners(mesh.type, side), face.corners.begin(),
                         [&](std::size_t k) { return corners[k]; });
  return face;
}

Point reference_corner(ElementType type, std::size_t corner) {
  Point point{};
  if (!is_simplex(type))
    std::ranges::copy(voxel_corners[corner], point.begin());
  else if (corner > 0)
    point[corner - 1] = 1;
  return point;
}

double jacobian(const TaggedMesh &mesh, std::size_t element, const Point &at) {
  const auto corners = mesh.element(element);
  if (!is_simplex(mesh.type))
    return determinant(map_multilinear(mesh.nodes, corners, at).tangents, mesh.dimension());
  std::array<Point, 3> edges{};
  for (std::size_t k = 1; k < corners.size(); ++k)
    edges[k - 1] = mesh.nodes[corners[k]] - mesh.nodes[corners[0]];
  return determinant(edges, mesh.dimension());
}

double element_volume(const TaggedMesh &mesh, std::size_t element) {
  if (is_simplex(mesh.type))
    return jacobian(mesh, element, {}) / (mesh.dimension() == 2 ? 2 : 6);
  double volume = 0;
  integrate_multilinear(mesh.nodes, mesh.element(element), [&](const MappedPoint &p, double w) {
    volume += w * determinant(p.tangents, mesh.dimension());
  });
  return volume;
}

Point element_centroid(const TaggedMesh &mesh, std::size_t element) {
  const auto corners = mesh.element(element);
  if (is_simplex(mesh.type))
    return mean_of(mesh.nodes, corners);
  double volume = 0;
  Point moment{};
  integrate_multilinear(mesh.nodes, corners, [&](const MappedPoint &p, double w) {
    const double part = w * determinant(p.tangents, mesh.dimension());
    volume += part;
    moment = moment + part * p.offset;
  });
  return mesh.nodes[corners[0]] + (1 / volume) * moment;
}

double face_area(const TaggedMesh &mesh, const Face &face) {
  if (face.nodes().size() < 4)
    return norm(area_vector(mesh, face));
  double area = 0;
  integrate_multilinear(mesh.nodes, face.nodes(), [&](const MappedPoint &p, double w) {
    area += w * norm(cross(p.tangents[0], p.tangents[1]));
  });
  return area;
}

Point face_normal(const TaggedMesh &mesh, const Face &face) {
  return normalised(area_vector(mesh, face));
}

Point face_centre(const TaggedMesh &mesh, const Face &face) {
  return mean_of(mesh.nodes, face.nodes());
}

Point mean_of(const std::vector<Point> &points, std::span<const Index> which) {
  Point sum{};
  for (const Index i : which)
    sum = sum + points[i];
  return (1 / static_cast<double>(which.size())) * sum;
}

BoundingBox bounding_box(std::span<const Point> points) {
  if (points.empty())
    return {};
  BoundingBox box{points[0], points[0]};
  for (const Point &point : points)
    extend(box, point);
  return box;
}

BoundingBox bounding_box(const std::vector<Point> &points, std::span<const Index> which) {
  BoundingBox box{points[which[0]], points[which[0]]};
  for (const Index i : which)
    extend(box, points[i]);
  return box;
}

bool contains(const BoundingBox &box, const Point &point) {
  for (int d = 0; d < 3; ++d)
    if (point[d] < box.low[d] || point[d] > box.high[d])
      return false;
  return true;
}

std::string to_text(const Point &point) {
  return fmt::format("({:.6g}, {:.6g}, {:.6g})", point[0], point[1], point[2]);
}

NodeSet node_set(std::span<const Index> nodes) {
  NodeSet set;
  set.fill(no_index);
  for (std::size_t i = 0; i < std::min(nodes.size(), set.size()); ++i) {
    set[i] = nodes[i];
    for (std::size_t k = i; k > 0 && set[k] < set[k - 1]; --k)
      std::swap(set[k], set[k - 1]);
  }
  return set;
}

std::vector<Index> first_equal_rows(std::span<const Index> rows, std::size_t stride,
                                    std::size_t corners) {
  const std::size_t count = rows.size() / stride;
  const auto row = [&](std::size_t r) { return rows.subspan(r * stride, corners); };
  std::vector<Index> first(count);
  if (count == 0)
    return first;

  // Equal rows share their lowest node, so each node's few rows get a table of their own.
  std::vector<Index> start(std::size_t{std::ranges::max(rows)} + 2), order(count);
  for (std::size_t r = 0; r < count; ++r)
    ++start[std::ranges::min(row(r))];
  std::partial_sum(start.begin(), start.end(), start.begin());
  for (std::size_t r = count; r-- > 0;)
    order[--start[std::ranges::min(row(r))]] = static_cast<Index>(r);

  for_chunks(start.size() - 1, [&](std::size_t begin, std::size_t end) {
    std::vector<std::pair<std::uint64_t, Index>> table;
    for (std::size_t node = begin; node < end; ++node) {
      table.assign(std::bit_ceil(std::size_t{4} * (start[node + 1] - start[node])), {0, no_index});
      for (Index i = start[node]; i < start[node + 1]; ++i) {
        __builtin_prefetch(row(order[std::min<std::size_t>(i + 16, count - 1)]).data());
        const Index r = order[i];
        std::uint64_t hash = 0;
        for (const Index corner : row(r))
          hash += mix(0, corner);
        for (std::size_t k = hash;; ++k) {
          auto &slot = table[k & (table.size() - 1)];
          if (slot.second == no_index)
            slot = {hash, r};
          if (slot.second == r ||
              (slot.first == hash && node_set(row(slot.second)) == node_set(row(r)))) {
            first[r] = slot.second;
            break;
          }
        }
      }
    }
  });
  return first;
}

} // namespace emi
