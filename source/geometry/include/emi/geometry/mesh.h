#pragma once

#include <emi/base/types.h>

#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <vector>

namespace emi {

/// Corners are always in VTK's order.
enum class ElementType { line, triangle, quadrilateral, tetrahedron, hexahedron };

constexpr std::size_t corner_count(ElementType type) {
  constexpr std::size_t counts[] = {2, 3, 4, 4, 8};
  return counts[static_cast<int>(type)];
}

constexpr int dimension_of(ElementType type) {
  constexpr int dimensions[] = {1, 2, 2, 3, 3};
  return dimensions[static_cast<int>(type)];
}

constexpr bool is_simplex(ElementType type) {
  return corner_count(type) == static_cast<std::size_t>(dimension_of(type)) + 1;
}

/// The place in VTK's order of a square's or cube's corner that is numbered with a bit for each
/// axis, as in deal.II and p4est; and the reverse.
constexpr unsigned vtk_corner(unsigned corner) {
  return corner % 4 >= 2 ? corner ^ 1U : corner;
}

/// The type of an element's faces.
constexpr ElementType face_type(ElementType type) {
  return type == ElementType::tetrahedron  ? ElementType::triangle
         : type == ElementType::hexahedron ? ElementType::quadrilateral
                                           : ElementType::line;
}

/// Domain 0 is the bath, and domain k + 1 is cell k.
inline constexpr Index bath_domain = 0;

/// Values that a user's expressions can name, such as an SWC type.
struct NamedField {
  std::string name;
  std::vector<double> values;

  /// Whole numbers are labels, whose mean would be another label: between nodes the largest holds.
  bool holds_labels() const {
    return std::ranges::all_of(values, [](double x) { return x == std::rint(x); });
  }
};

/// A clean, conforming mesh in µm: one type of element, none inverted or flat, no unused node.
struct TaggedMesh {
  ElementType type = ElementType::tetrahedron;
  std::vector<Point> nodes;
  std::vector<Index> corners;    ///< corner_count(type) for each element.
  std::vector<Index> domain;     ///< Of each element.
  std::vector<Tag> cell_numbers; ///< Of each cell, ascending.

  /// Faces that the file tagged, on the boundary or inside.
  std::vector<Index> tagged_face_corners; ///< corner_count(face_type(type)) for each.
  std::vector<Tag> face_tags;

  std::vector<NamedField> node_fields;

  /// Of a second-order mesh, else empty: each element's further nodes, in VTK's order. They
  /// complete it to 6, 9, 10 or 27 nodes.
  std::vector<Point> curved_nodes;

  int dimension() const { return dimension_of(type); }
  std::size_t element_count() const { return domain.size(); }
  std::span<const Index> element(std::size_t e) const {
    return {corners.data() + e * corner_count(type), corner_count(type)};
  }
};

} // namespace emi
