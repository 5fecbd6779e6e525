#pragma once

#include <emi/geometry/geometry.h>

namespace emi {

/// A table of numbers, row after row, as a NumPy array in C's order.
template <typename T>
struct Rows {
  std::size_t columns = 0;
  std::vector<T> values;
};

/// What a mesh file would hold. The keys of Geometry/Mesh apply to it, except for File.
struct MeshArrays {
  /// Two or three coordinates each. The mesh is 2D if there is no z, or if z is constant.
  Rows<double> points;
  /// Positions in `points`, from 0 and in VTK's order. The number of columns gives their kind: in
  /// 2D, 3 or 6 for triangles and 4, 8 or 9 for quadrilaterals; in 3D, 4 or 10 for tetrahedra, 8,
  /// 20 or 27 for hexahedra, 6 for prisms and 5 for pyramids.
  Rows<std::int64_t> elements;
  std::vector<Tag> tags; ///< Of each element.
  /// Faces for Boundary/Fixed faces to name, if any: lines in 2D, else triangles or quadrilaterals.
  Rows<std::int64_t> faces;
  std::vector<Tag> face_tags;
  /// Values at the points, which membrane expressions can name.
  std::vector<NamedField> node_fields;
};

/// What a .npy file would hold. The keys of Geometry/Image apply to it, except for File.
struct ImageArray {
  /// As NumPy gives it: (z, y, x) or (y, x), unless Array axes says otherwise.
  std::vector<std::size_t> shape;
  std::vector<Tag> labels; ///< The last index runs fastest.
};

using GeometryArrays = std::variant<MeshArrays, ImageArray>;

/// As build_geometry(root, log), with the arrays in place of the file. The Geometry section may
/// name no file, and no other kind of geometry.
Geometry build_geometry(const GeometryArrays &arrays, const Section &root, Log &log);

} // namespace emi
