#pragma once

#include <emi/base/types.h>

#include <span>
#include <vector>

/// Tetrahedra between points with whole coordinates, for which every decision is exact and so the
/// same on every machine.
namespace emi::tiles {

using Whole = std::array<std::int64_t, 3>;
using Corners = std::array<Index, 4>;

/// The points' box may have at most this side and this volume, or the determinants overflow.
inline constexpr double longest_side = 0x1p30, largest_volume = 0x1p56;

inline Whole minus(const Whole &a, const Whole &b) {
  return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}
inline std::int64_t squared(const Whole &a) {
  return a[0] * a[0] + a[1] * a[1] + a[2] * a[2];
}
inline std::int64_t determinant(const Whole &a, const Whole &b, const Whole &c) {
  return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) +
         a[2] * (b[0] * c[1] - b[1] * c[0]);
}

/// Side k lies opposite corner k. Its corners, and then corner k, make a positive tetrahedron.
inline constexpr std::array<std::array<int, 3>, 4> corners_of_side{
    {{1, 3, 2}, {0, 2, 3}, {1, 0, 3}, {0, 1, 2}}};

/// A mesh that can be changed in place. Side k of element e has the number 4e + k.
struct Tetrahedra {
  std::vector<Whole> nodes;
  std::vector<Corners> elements; ///< Positive. A removed one starts with no_index.
  std::vector<Index> across;     ///< The side that each side touches, or no_index.
  std::vector<Index> removed;

  bool has(Index element) const { return elements[element][0] != no_index; }
  /// Six times the volume.
  std::int64_t volume(const Corners &c) const {
    const Whole &first = nodes[c[0]];
    return determinant(minus(nodes[c[1]], first), minus(nodes[c[2]], first),
                       minus(nodes[c[3]], first));
  }
  /// The tetrahedron between a side and a node. It is positive if that lies on the element's side.
  Corners cone(Index side, Index node) const {
    const Corners &c = elements[side / 4];
    const auto &[i, j, k] = corners_of_side[side % 4];
    return {c[i], c[j], c[k], node};
  }

  /// Its sides are yet to be joined.
  Index add(const Corners &corners) {
    if (removed.empty()) {
      elements.push_back(corners);
      across.resize(across.size() + 4);
      return static_cast<Index>(elements.size() - 1);
    }
    const Index element = removed.back();
    removed.pop_back();
    elements[element] = corners;
    return element;
  }
  /// Its neighbours still point to it.
  void remove(Index element) {
    elements[element][0] = no_index;
    removed.push_back(element);
  }
  void join(Index side, Index other) {
    across[side] = other;
    if (other != no_index)
      across[other] = side;
  }

  /// Puts a few elements in the place of others that fill the same space.
  void replace(std::span<const Index> old, std::span<const Corners> fresh);
};

/// The Delaunay tetrahedra of distinct points, of which the first eight are the corners of a box
/// that holds the others. Where points lie on one sphere their random `weights` decide, so two sets
/// that have the same points on a face of their boxes get the same triangles there.
Tetrahedra delaunay(std::vector<Whole> points, std::span<const std::int64_t> weights);

/// Replaces flat elements, and may add and drop inner nodes for that. The boundary stays as it is.
void remove_slivers(Tetrahedra &mesh);

} // namespace emi::tiles
