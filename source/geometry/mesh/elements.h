#pragma once

#include <emi/geometry/raw_mesh.h>
#include <emi/geometry/topology.h>

#include <string_view>

namespace emi {

/// Single precision rounds a coordinate by less than this share of the mesh's size.
inline constexpr double single_rounding = 2e-7;

struct ShapeFacts {
  std::string_view name, plural;
  int dimension;
  std::size_t corners;
};

const ShapeFacts &facts(Shape shape);

constexpr Shape shape_of(ElementType type) {
  return static_cast<Shape>(static_cast<int>(type) + 1);
}

/// Not for points, prisms and pyramids.
constexpr ElementType type_of(Shape shape) {
  return static_cast<ElementType>(static_cast<int>(shape) - 1);
}

/// Bit k stands for corner k.
using CornerSet = unsigned;

/// For each further node of the complete second-order element, in VTK's order: the corners of the
/// edge, face or element in whose middle it lies.
std::span<const CornerSet> further_nodes(ElementType type);

/// Where a corner lies on the unit simplex, square or cube.
Point reference_corner(ElementType type, std::size_t corner);

/// The determinant of the map from the reference element, at a point of that.
double jacobian(const TaggedMesh &mesh, std::size_t element, const Point &at);

Point mean_of(const std::vector<Point> &points, std::span<const Index> which);
BoundingBox bounding_box(const std::vector<Point> &points, std::span<const Index> which);
inline void extend(BoundingBox &box, const Point &point) {
  box = {{std::min(box.low[0], point[0]), std::min(box.low[1], point[1]),
          std::min(box.low[2], point[2])},
         {std::max(box.high[0], point[0]), std::max(box.high[1], point[1]),
          std::max(box.high[2], point[2])}};
}
bool contains(const BoundingBox &box, const Point &point);

/// "(1, 2.5, 0)"
std::string to_text(const Point &point);

/// Up to eight nodes, whatever their order.
using NodeSet = std::array<Index, 8>;
NodeSet node_set(std::span<const Index> nodes);

/// For each row of `stride` nodes, the first row whose leading `corners` are the same set.
std::vector<Index> first_equal_rows(std::span<const Index> rows, std::size_t stride,
                                    std::size_t corners);

} // namespace emi
