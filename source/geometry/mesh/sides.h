#pragma once

#include <emi/geometry/topology.h>

/// For loops over all sides of a mesh, which run several times as fast if the compiler knows the
/// type of its elements.
namespace emi {

/// For each type and side, as side_corners() gives them.
inline constexpr std::uint8_t corners_of_sides[5][6][4] = {
    {{0}, {1}},
    {{0, 1}, {1, 2}, {2, 0}},
    {{0, 1}, {1, 2}, {2, 3}, {3, 0}},
    {{0, 1, 3}, {1, 2, 3}, {2, 0, 3}, {0, 2, 1}},
    {{0, 4, 7, 3}, {1, 2, 6, 5}, {0, 1, 5, 4}, {3, 7, 6, 2}, {0, 3, 2, 1}, {4, 5, 6, 7}}};

template <ElementType type>
struct Sides {
  static constexpr std::size_t count = face_count(type), corners = corner_count(type);
  static constexpr std::size_t size = type == ElementType::line ? 1 : corner_count(face_type(type));

  /// As in face_of().
  [[gnu::always_inline]] static std::array<Index, size>
  nodes(const TaggedMesh &mesh, std::size_t element, std::size_t side) {
    std::array<Index, size> all;
#pragma GCC unroll 4
    for (std::size_t k = 0; k < size; ++k)
      all[k] = mesh.corners[corners * element + corners_of_sides[static_cast<int>(type)][side][k]];
    return all;
  }
};

/// Returns body(Sides<type>()).
template <typename Body>
auto with_sides(ElementType type, const Body &body) {
  using enum ElementType;
  return type == tetrahedron     ? body(Sides<tetrahedron>())
         : type == hexahedron    ? body(Sides<hexahedron>())
         : type == triangle      ? body(Sides<triangle>())
         : type == quadrilateral ? body(Sides<quadrilateral>())
                                 : body(Sides<line>());
}

} // namespace emi
