#pragma once

#include <emi/base/error.h>
#include <emi/geometry/mesh.h>

namespace emi {

constexpr std::size_t face_count(ElementType type) {
  constexpr std::size_t counts[] = {2, 3, 4, 4, 6};
  return counts[static_cast<int>(type)];
}

/// Which of an element's corners make up one of its sides, in the order of Face::corners.
std::span<const std::uint8_t> side_corners(ElementType type, std::size_t side);

/// One side of an element.
struct Face {
  /// Anticlockwise seen from outside `element` (in 2D, `element` is on the left); then no_index.
  std::array<Index, 4> corners{no_index, no_index, no_index, no_index};
  Index element = no_index;
  Index neighbour = no_index; ///< The element across the face; no_index on the boundary.
  std::uint8_t side = 0;      ///< Of `element`.
  /// On the boundary: whether it is part of the enclosing surface, and not the wall of a hole.
  bool is_enclosing = false;

  std::span<const Index> nodes() const {
    return {corners.data(), corners[2] == no_index ? 2U : corners[3] == no_index ? 3U : 4U};
  }
};

Face face_of(const TaggedMesh &mesh, std::size_t element, std::size_t side);

/// The element across each side of each element, or no_index: face_count(type) for each. Throws an
/// InputError at `place` if three elements share a face, which no mended mesh has.
std::vector<Index> find_neighbours(const TaggedMesh &mesh, const Place &place = {});

/// Both lists ascend by element, then by side.
struct Topology {
  /// Between unlike domains, once each. `element` is in the higher domain: so on a membrane it is
  /// in the cell, and `neighbour` is in the bath.
  std::vector<Face> interfaces;
  std::vector<Face> boundary;
};

Topology find_topology(const TaggedMesh &mesh);
Topology find_topology(const TaggedMesh &mesh, std::span<const Index> neighbours);

/// The parts of each domain that hang together through faces, numbered by their first element.
struct Pieces {
  std::vector<Index> of_element;
  std::vector<Index> domain; ///< Of each piece.
};

Pieces find_pieces(const TaggedMesh &mesh, std::span<const Index> neighbours);

// These measure straight-sided elements, and ignore TaggedMesh::curved_nodes.

/// In µm³, or µm² in 2D. Negative for an inverted element.
double element_volume(const TaggedMesh &mesh, std::size_t element);
Point element_centroid(const TaggedMesh &mesh, std::size_t element);
/// In µm², or µm in 2D.
double face_area(const TaggedMesh &mesh, const Face &face);
/// Of unit length, and out of Face::element.
Point face_normal(const TaggedMesh &mesh, const Face &face);
/// The mean of the corners.
Point face_centre(const TaggedMesh &mesh, const Face &face);

struct BoundingBox {
  Point low{}, high{};
};

BoundingBox bounding_box(std::span<const Point> points);

} // namespace emi
